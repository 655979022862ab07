"""Buses and branches as a planner knows them."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from wecc_symbolic.formats.power_flow.parts import Bus
from wecc_symbolic.grid.power_flow import Network


class Branch(NamedTuple):
    """A line or a transformer, which `trip(from_bus, to_bus, circuit=circuit)` opens.

    `buses` has all its buses, of which a three-winding transformer has three.
    """

    from_bus: int
    to_bus: int
    circuit: str
    buses: tuple[int, ...]
    is_transformer: bool


def branches_of(network: Network) -> tuple[Branch, ...]:
    bus_of = list(network.node_of)
    lines = {(*line.buses, line.circuit) for line in network.flow.lines if line.in_service}
    found: dict[tuple[int, ...], Branch] = {}
    for name, rows in network.branches.circuits.items():
        if rows not in found:
            nodes = dict.fromkeys(network.branches.ends[list(rows)].ravel().tolist())
            buses = tuple(bus_of[node] for node in nodes if node < len(bus_of))
            found[rows] = Branch(*name, buses, is_transformer=name not in lines)
    return tuple(found.values())


def titles_of(buses: Iterable[Bus]) -> dict[str, str]:
    """By number, as a text. A title that several buses would share gets their numbers too."""
    titles = {}
    for bus in buses:
        name = " ".join(bus.name.split())
        if name and not name.isdecimal():
            titles[str(bus.number)] = f"{name} {bus.kV:g} kV" if bus.kV else name
    counts = Counter(titles.values())
    return {
        number: title if counts[title] == 1 else f"{title} (bus {number})"
        for number, title in titles.items()
    }
