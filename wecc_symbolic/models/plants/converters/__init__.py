"""Converter plants: the converter, its controls, and the wind turbine behind it."""
