"""A model as a device of a grid: the kernels that the network solver calls."""
