"""A grid that was given as an ANDES system. It runs in ANDES, on ANDES's machines."""
