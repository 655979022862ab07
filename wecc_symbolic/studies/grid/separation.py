"""What the trips of a run cut off: buses left without a source, and machines left without load."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from wecc_symbolic.cases.case import Case
from wecc_symbolic.grid.grid import Contents
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.topology import Topology
from wecc_symbolic.studies.simulate.run import Event


@dataclass
class Separation:
    """When each load and machine was cut off, and the events that say so."""

    loads: dict[Key, float] = field(default_factory=dict)
    machines: dict[Key, float] = field(default_factory=dict)
    stopped: dict[Key, float] = field(default_factory=dict)  # the plants at buses that are dead
    events: list[Event] = field(default_factory=list)


def separation(contents: Contents, stages: list[tuple[float, Topology]]) -> Separation:
    found = Separation()
    for (_, before), (time, after) in pairwise(stages):
        if after.islands.max() > before.islands.max():
            _note_split(found, contents, time, before, after)
    return found


def _note_split(
    found: Separation, contents: Contents, time: float, before: Topology, after: Topology
) -> None:
    circuit = contents.circuit
    node_of = circuit.network.node_of
    died = before.is_live & ~after.is_live
    found.events += [
        Event(time, f"bus {bus}: cut off") for bus, node in node_of.items() if died[node]
    ]
    load_nodes = {key: node_of[int(key[0])] for key in contents.point.loads}
    found.loads |= {key: time for key, node in load_nodes.items() if died[node]}

    # An island has something to feed if it has a load or an infinite bus.
    takers = [node for key, node in load_nodes.items() if key not in contents.point.ratings]
    takers += [generator.node for generator in circuit.power.infinite]
    takers += [terminal.node for terminal in circuit.network.terminals]

    def feeds(topology: Topology) -> np.ndarray:
        return topology.is_live & np.isin(topology.islands, topology.islands[takers])

    idle = feeds(before) & ~feeds(after)
    for key, plant in circuit.power.wiring.plants.items():
        node = plant.generator.node
        if idle[node]:
            found.machines[key] = time
            found.events.append(Event(time, f"machine {label(key)}: cut off"))
        if died[node]:
            found.stopped[key] = time

    n_before, n_after = (len(np.unique(each.islands[feeds(each)])) for each in (before, after))
    if n_after > n_before:
        found.events.append(Event(time, f"the grid splits into {n_after} islands"))


def measures_when_cut_off(measures: dict[str, float], case: Case, MW: float) -> dict[str, float]:
    """A load at a dead bus is lost in full, with any generation in it. `MW` is their net power."""
    generation = case.parameters.get("der_a.MW", 0.0)
    final = {
        "load_lost": MW + generation,
        "der_lost": generation,
        "lowest_voltage": 0.0,
        "recovery_time": np.inf,
    }
    return {name: final.get(name, value) for name, value in measures.items()}
