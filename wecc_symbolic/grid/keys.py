"""Finding a bus, a load or a machine by what a user calls it."""

from collections.abc import Collection, Iterable
from typing import Any

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import InputError, UnknownNameError
from wecc_symbolic.cases.switchings import Name, checked_id, checked_name

Key = tuple[Name, str]  # of a load or a machine: its bus and id


def label(key: Key) -> str:
    """As in "9", or "14/2" for the id 2."""
    return str(key[0]) if key[1] == "1" else f"{key[0]}/{key[1]}"


def bus_among(bus: Any, buses: Collection[Name], grid: str) -> Name:
    name = str(checked_name("bus", bus))
    for each in buses:
        if str(each) == name:
            return each
    raise UnknownNameError(f"{grid} has no bus {bus} in service. It has {listing(map(str, buses))}.")


def matching(place: Any, keys: Collection[Key], what: str, grid: str) -> list[Key]:
    """Those at a bus, or the one at a (bus, id)."""
    bus, id = place if isinstance(place, tuple) and len(place) == 2 else (place, None)
    name = str(checked_name("bus", bus))
    at_bus = [key for key in keys if str(key[0]) == name]
    if found := at_bus if id is None else [key for key in at_bus if key[1] == checked_id("id", id)]:
        return found
    if at_bus:
        raise UnknownNameError(f"{grid} has no {what} at bus {bus} with the id {id!r}, only {_ids(at_bus)}.")
    others = f" It has one at {listing(dict.fromkeys(str(key[0]) for key in keys), 12)}." if keys else ""
    raise UnknownNameError(f"{grid} has no {what} at bus {bus}.{others}")


def only(bus: Any, id: Any, keys: Collection[Key], what: str, grid: str) -> Key:
    if len(found := matching(bus if id is None else (bus, id), keys, what, grid)) > 1:
        raise InputError(f"Bus {bus} has more than one {what}. Give its id as well: there are {_ids(found)}.")
    return found[0]


def _ids(keys: Iterable[Key]) -> str:
    return listing(repr(id) for _, id in keys)
