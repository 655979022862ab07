"""The equations. A file name.py with a function `name` is the model of that name; docs/reference/models.md has more."""
