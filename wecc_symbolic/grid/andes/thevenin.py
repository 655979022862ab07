"""The network's impedance as one load sees it, in the first cycles of a disturbance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from wecc_symbolic.cases.switchings import Name

_STIFF, _LEAK = 1e12, 1e-12  # pu: an infinite bus, and what keeps a bus without branches from being singular


def as_scipy(matrix: Any) -> scipy.sparse.csc_array:
    """One of ANDES's sparse matrices."""
    values, rows, columns = (np.array(part).ravel() for part in (matrix.V, matrix.I, matrix.J))
    return scipy.sparse.csc_array((values, (rows.astype(int), columns.astype(int))), shape=matrix.size)


@dataclass(frozen=True)
class Admittances:
    """The network with its machines behind their subtransient impedance, and its loads as impedances.

    Converters are sources of current, and add nothing.
    """

    Y: scipy.sparse.csc_array
    row_of: dict[Name, int]

    @classmethod
    def of(cls, system: Any) -> "Admittances":
        row_of = {bus: row for row, bus in enumerate(system.Bus.idx.v)}
        ground = np.full(len(row_of), _LEAK, complex)

        def connect(model: Any, admittances: Any) -> None:
            np.add.at(ground, [row_of[bus] for bus in model.bus.v], model.ue.v * admittances)

        if system.PQ.n:
            connect(system.PQ, system.PQ.Req.v - 1j * system.PQ.Xeq.v)
        connect(system.Slack, -1j * _STIFF)
        for model in filter(lambda each: each.n, system.SynGen.models.values()):
            reactance = next(model.params[name] for name in ("xd2", "xd1", "xs") if name in model.params)
            connect(model, 1 / (model.ra.v + 1j * reactance.v))
        return cls((as_scipy(system.build_ybus()) + scipy.sparse.diags_array(ground)).tocsc(), row_of)

    def impedance(self, bus: Name, own: complex) -> complex:
        """At a bus, in pu on the system's base, without the admittance `own` of the load that looks."""
        current = np.zeros(len(self.row_of), complex)
        current[self.row_of[bus]] = 1
        return complex(1 / (1 / spsolve(self.Y, current)[self.row_of[bus]] - own))
