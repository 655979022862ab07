"""The vector type that numba is taught, and the functions that generated kernels call on it."""
