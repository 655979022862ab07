"""Making fast states algebraic."""
