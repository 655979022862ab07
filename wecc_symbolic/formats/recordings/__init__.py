"""Recorded voltages and powers."""
