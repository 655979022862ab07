"""Screening: different cases of one model through one disturbance, with a row for each."""
