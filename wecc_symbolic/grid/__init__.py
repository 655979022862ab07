"""Our loads inside a whole system, whose network and machines are those of ANDES (the extra `grid`)."""
