"""The power flow: a PSS/E file's network, solved, as plain data."""

import os

from wecc_symbolic.formats.power_flow import read_whole_power_flow
from wecc_symbolic.grid.power_flow.network import (
    Branches,
    Generator,
    Load,
    Network,
    Terminal,
    TerminalKind,
)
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
    """Read a PSS/E file and `solve` it. Departures from the file are in the network's `notes`."""
    return solve(read_whole_power_flow(path), solved_voltages)
