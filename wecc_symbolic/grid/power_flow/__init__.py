"""The power flow: a PSS/E file's network, solved, as plain data."""

import os
from dataclasses import replace

from wecc_symbolic.base.errors import StartError
from wecc_symbolic.formats.power_flow import read_whole_power_flow
from wecc_symbolic.grid.power_flow.network import (
    Branches,
    Generator,
    Load,
    Network,
    Terminal,
    TerminalKind,
)
from wecc_symbolic.grid.power_flow.notes import fallback_note
from wecc_symbolic.grid.power_flow.solution import solve

__all__ = [
    "Branches",
    "Generator",
    "Load",
    "Network",
    "Terminal",
    "TerminalKind",
    "read_network",
    "solve",
]


def read_network(path: str | os.PathLike[str], solved_voltages: bool = False) -> Network:
    """Read a PSS/E file and `solve` it. Departures from the file are in the network's `notes`.

    If the setpoints and limits allow no solution, `solved_voltages` is tried, with a note.
    """
    flow = read_whole_power_flow(path)
    try:
        return solve(flow, solved_voltages)
    except StartError:
        if solved_voltages:
            raise
    network = solve(flow, solved_voltages=True)
    return replace(network, notes=(fallback_note(network), *network.notes))
