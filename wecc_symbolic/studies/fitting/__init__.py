"""Fitting parameters to recorded events, with exact derivatives and a search from many starts."""
