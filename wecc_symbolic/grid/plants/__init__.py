"""Generators with their models: from records, through their signals, to their start."""
