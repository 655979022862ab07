"""Our own case files, in TOML."""
