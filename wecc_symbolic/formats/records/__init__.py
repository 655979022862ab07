"""Load records of PSS/E (.dyr) and PSLF (.dyd)."""
