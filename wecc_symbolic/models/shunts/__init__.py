"""Devices that hold a voltage with reactive power alone."""
