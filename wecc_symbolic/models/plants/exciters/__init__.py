"""Exciters, and the compensator that gives them their voltage."""
