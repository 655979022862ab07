"""Random models, each written twice from one plan: in our language, and by hand for SciPy."""
