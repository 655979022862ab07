"""Showing results in terminals and notebooks. Users' text stays text."""


def printable(text: str) -> str:
    """Without the control characters by which a file could steer a terminal."""
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)
