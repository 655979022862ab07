"""Screening a grid: every contingency run and judged, with its table and its report."""
