"""Monte Carlo studies. `study` cuts one into chunks, has them run, and gathers them in order into a `result`."""
