"""The files that users bring. They yield cases and disturbances."""
