"""What every layer uses: errors, checks of values, whole-or-nothing files, the cache, tables and figures."""
