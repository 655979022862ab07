"""Turbines with their governors."""
