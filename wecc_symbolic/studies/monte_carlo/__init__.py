"""Monte Carlo studies. `study` cuts one into chunks, has them run, and gathers them in order into a `result`."""

from wecc_symbolic.studies.monte_carlo.study import monte_carlo

__all__ = ["monte_carlo"]
