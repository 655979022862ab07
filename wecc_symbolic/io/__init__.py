"""Case files, planning records, recordings and results."""
