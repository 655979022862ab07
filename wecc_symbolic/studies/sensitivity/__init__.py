"""Derivatives of a run by its parameters."""
