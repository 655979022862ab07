"""The flags that give a grid its events, each as a list of values such as bus=9,cycles=6."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from wecc_symbolic.base.errors import InputError, unknown_name
from wecc_symbolic.cli.options import option
from wecc_symbolic.cli.parsing import listed, pair

if TYPE_CHECKING:
    from wecc_symbolic.cases.switchings import Switching

Texts = list[str] | None
Readers = Mapping[str, Callable[[str], Any]]

_FAULT_HELP = "A fault, as in bus=9,cycles=6,start=1,X=0.01,kind=slg; trip=4/1 opens that branch as it clears."
_TRIP_HELP = "Open a branch, as in from=4,to=9,at=1.1,circuit=1; or trip machine=3, load=14/2, bus=9 or shunt=9."


@dataclass(frozen=True)
class EventOptions:
    faults: Annotated[Texts, option("--fault", "VALUES", _FAULT_HELP, "Run")] = None
    trips: Annotated[Texts, option("--trip", "VALUES", _TRIP_HELP, "Run")] = None
    closings: Annotated[Texts, option("--close", "VALUES", "Close a branch, as in from=4,to=9,at=1.5.", "Run")] = None
    shunts: Annotated[Texts, option("--shunt", "VALUES", "Switch a shunt in, as in bus=9,Mvar=100,at=1.3.", "Run")] = (
        None
    )


def bus(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def place(text: str) -> Any:
    """A bus, or a bus and the id that follows a slash."""
    first, slash, id = text.partition("/")
    return (bus(first.strip()), id.strip()) if slash else bus(text)


BRANCH: Readers = {"from": bus, "to": bus, "circuit": str}
ELEMENT: Readers = {**BRANCH, "machine": place, "load": place, "bus": bus, "shunt": bus}
_FAULT: Readers = {
    "bus": bus,
    **dict.fromkeys(("cycles", "start", "R", "X", "MVA", "V"), float),
    "kind": str,
    "trip": place,
    "Z2": complex,
    "Z0": complex,
}


def values(flag: str, text: str, readers: Readers, example: str, *needed: str) -> dict[str, Any]:
    """Each value as its reader makes it. "from" and "to" get the names that Python has for them."""
    found = {}
    for item in listed([text]):
        name, given = pair(flag, item)
        if name not in readers:
            raise unknown_name("value", name, readers, flag)
        if name in found:
            raise InputError(f"{flag} has {name} twice. Repeat the flag for a second one.")
        try:
            found[name] = readers[name](given)
        except ValueError:
            raise InputError(f"{flag} {name} must be a number, not {given!r}.") from None
    if found.keys() & BRANCH.keys():
        needed += "from", "to"
    for name in needed:
        if name not in found:
            raise InputError(f"{flag} needs {name}, as in {flag} {example}.")
    return {f"{name}_bus" if name in ("from", "to") else name: value for name, value in found.items()}


def read_events(options: EventOptions) -> list["Switching"]:
    from wecc_symbolic.cases.disturbances import fault
    from wecc_symbolic.cases.switchings import close, shunt, trip

    events: list[Any] = []
    for text in options.faults or ():
        events.append(fault(**values("--fault", text, _FAULT, "bus=9,cycles=6", "bus")))
    for text in options.trips or ():
        events.append(trip(**values("--trip", text, {**ELEMENT, "at": float}, "from=4,to=9,at=1.1")))
    for text in options.closings or ():
        events.append(close(**values("--close", text, {**BRANCH, "at": float}, "from=4,to=9,at=1.5", "from", "to")))
    for text in options.shunts or ():
        readers = {"bus": bus, "Mvar": float, "at": float}
        events.append(shunt(**values("--shunt", text, readers, "bus=9,Mvar=100", "bus", "Mvar")))
    return events
