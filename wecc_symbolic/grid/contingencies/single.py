"""Every single outage of a grid."""

from collections.abc import Sequence
from typing import Any

from wecc_symbolic.base.errors import InputError, unknown_name
from wecc_symbolic.base.ranges import NON_NEGATIVE
from wecc_symbolic.base.values import number, whole
from wecc_symbolic.cases.switchings import THREE_PHASE, Switching
from wecc_symbolic.formats.power_flow.parts import Bus
from wecc_symbolic.grid.contents import Contents
from wecc_symbolic.grid.contingencies.faulting import Faulting
from wecc_symbolic.grid.contingencies.outages import ELEMENTS, outages
from wecc_symbolic.grid.grid import Grid, contents_of


def n_minus_1(
    grid: Grid,
    cycles: float | None = 5,
    *,
    elements: str | Sequence[str] = "branch",
    min_kV: float | None = None,
    max_kV: float | None = None,
    area: int | Sequence[int] | None = None,
    zone: int | Sequence[int] | None = None,
    both_ends: bool = False,
    kind: str = THREE_PHASE,
    start: float = 1.0,
) -> dict[str, list[Switching]]:
    """The events of each single outage, by name: a solid fault, cleared by losing the element.

    `elements` are any of "branch", "line", "transformer", "machine", "load", "shunt" and "bus".
    An element has the kV of its highest bus, and lies in an `area` or `zone` if one of its buses
    does. A branch is faulted at its from bus or its high side, or with `both_ends` at each in turn.
    With 0 `cycles` there is no fault.
    """
    contents = checked_grid(grid, "n_minus_1")
    faulting = Faulting.checked(cycles, start, kind, contents.point.frequency)
    lowest = 0.0 if min_kV is None else number("min_kV", min_kV, NON_NEGATIVE, "kV")
    highest = float("inf") if max_kV is None else number("max_kV", max_kV, NON_NEGATIVE, "kV")
    areas = _numbers("area", area)
    zones = _numbers("zone", zone)

    def is_inside(bus: Bus) -> bool:
        return (areas is None or bus.area in areas) and (zones is None or bus.zone in zones)

    found: dict[str, list[Switching]] = {}
    for element in _listed(elements):
        if element not in ELEMENTS:
            raise unknown_name("kind of element", element, ELEMENTS)
        for name, buses, event in outages(contents, element, faulting.clearing):
            records = [contents.buses[bus] for bus in buses]
            if not (lowest <= records[0].kV <= highest and any(map(is_inside, records))):
                continue
            if both_ends and faulting.cycles and len(buses) > 1:
                found |= {f"{name} at {bus}": faulting.before([event], bus) for bus in buses}
            else:
                found[name] = faulting.before([event], buses[0])
    if not found:
        raise InputError(f"{contents.name} has no such element. {_offered(contents)}")
    return found


def checked_grid(grid: Any, feature: str) -> Contents:
    if not isinstance(grid, Grid):
        raise InputError(f"{feature} takes a grid from read_grid, not {grid!r:.60}.")
    contents = contents_of(grid)
    contents.power_system(feature)
    return contents


def _listed(given: Any) -> list[Any]:
    return list(given) if hasattr(given, "__iter__") and not isinstance(given, str) else [given]


def _numbers(name: str, given: Any) -> set[int] | None:
    return None if given is None else {whole(name, each, 0) for each in _listed(given)}


def _offered(contents: Contents) -> str:
    def spanned(name: str) -> str:
        values = [getattr(bus, name) for bus in contents.buses.values()]
        return f"{min(values):g} to {max(values):g}"

    return (
        f"Its buses have {spanned('kV')} kV, the areas {spanned('area')} "
        f"and the zones {spanned('zone')}."
    )
