"""The linear model of a case at one point."""

from wecc_symbolic.case import Case
from wecc_symbolic.disturbances import Disturbance
from wecc_symbolic.studies.small_signal.elimination import Partition, eliminate
from wecc_symbolic.studies.small_signal.modes import spectrum
from wecc_symbolic.studies.small_signal.point import Point, small_signal_inputs


class Linearization:
    def __init__(self, point: Point) -> None:
        batch = point.alone()
        blueprint, (_, masses, _, jacobian) = batch.blueprint, batch.jacobians()
        partition, inputs = Partition.of(masses[0]), small_signal_inputs(blueprint)
        self.A, self.B, self.C, self.D = (each[0] for each in eliminate(masses, jacobian, partition, inputs))
        self.states = [blueprint.states[k].name for k in partition.differential]
        self.inputs = [blueprint.inputs[k].name for k in inputs]
        self.outputs = [each.name for each in blueprint.outputs]
        self.eigenvalues = spectrum(self.A).eigenvalues


def linearize(case: Case, disturbance: Disturbance | None = None, at: float | None = None) -> Linearization:
    """The linear model at the operating point, or `at` a time of the run through a disturbance."""
    return Linearization(Point.checked(case, disturbance, at))
