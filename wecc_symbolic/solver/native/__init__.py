"""Machine code: building, caching and loading it."""
