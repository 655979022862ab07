"""Sentences that the summaries of several studies share."""

from collections.abc import Iterator

from wecc_symbolic.base.display import counted
from wecc_symbolic.cases.disturbances import Disturbance


def subject(name: str, disturbance: Disturbance | str | None) -> str:
    """As in "cmpldwg, under sag(...)". A store gives the disturbance's repr."""
    text = disturbance if isinstance(disturbance, str) else repr(disturbance or Disturbance())
    return f"{name}, undisturbed" if text == repr(Disturbance()) else f"{name}, under {text.strip('<>')}"


def unrecovered(count: int, end: float, of: str = "") -> Iterator[str]:
    """What to make of infinite recovery times. Where there are several runs, `of` says what each is, as "sample"."""
    if count:
        where = f" in {counted(count, of)}" if of else ""
        yield (
            f"The voltage has not recovered by {end:g} s{where}, so recovery_time is infinite. A later end (--end, or "
            "a longer t) may show the recovery."
        )
