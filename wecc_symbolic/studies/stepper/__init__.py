"""Loads for a host simulator: they advance a step at a time, under voltages that it is still solving for."""
