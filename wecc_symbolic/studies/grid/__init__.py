"""The studies of a whole grid: its run, and its modes."""
