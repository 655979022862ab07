"""Contingencies as lists of events: every single outage, or those of a file."""
