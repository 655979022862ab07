"""Sources of reactive power that hold voltages, and their limits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wecc_symbolic.grid.power_flow.sharing import share
from wecc_symbolic.grid.power_flow.starts import Balance

UNLIMITED = 1e9  # Mvar
SAME_VOLTAGE = 1e-4  # pu; a file's setpoints may have only four decimals
_AT_LIMIT = 0.01  # Mvar, within which a file's output counts as standing at its limit
_MVAR_SLACK = 1e-7
_VOLTAGE_SLACK = 1e-9  # pu
_MOST_RELEASES = 4  # after which sources that keep leaving their limit are left at it


@dataclass(frozen=True)
class Regulator:
    """A plant or a converter at `node`, which holds the node `target` at `setpoint` if it can.

    `stored` is its output in the file and `low` and `high` are its limits, in Mvar. With
    `limits_current` they are those at 1 pu, and go with its voltage. `weight` is its RMPCT.
    """

    name: str
    node: int
    target: int
    setpoint: float
    stored: float
    low: float = -UNLIMITED
    high: float = UNLIMITED
    weight: float = 100.0
    limits_current: bool = False


@dataclass
class Group:
    """The regulators, by index, that hold one voltage together.

    `was_limited` says that the file has them all at the limit that keeps them from the setpoint.
    """

    target: int
    setpoint: float
    members: np.ndarray
    was_limited: bool = False
    releases: int = 0


class Regulation:
    """The outputs `Q` of all regulators, in Mvar, and which of them stand at a limit.

    `sides` is 1 at the upper limit, -1 at the lower one, and 0 for a regulator that is free.
    """

    def __init__(
        self,
        regulators: Sequence[Regulator],
        point_of: np.ndarray,
        stored_V: np.ndarray,
        balance: Balance,
    ) -> None:
        self.regulators = regulators
        self.nodes = np.array([each.node for each in regulators], dtype=int)
        self.weights = np.array([each.weight for each in regulators])
        self._lows = np.array([each.low for each in regulators])
        self._highs = np.array([each.high for each in regulators])
        self._limits_current = np.array([each.limits_current for each in regulators])
        self.groups = _groups(regulators, point_of, stored_V)

        stored = np.array([each.stored for each in regulators])
        lows, highs = self.limits(stored_V)
        self.Q = np.clip(stored, lows, highs)
        self.sides = np.where(lows == highs, 1, 0)
        self._starts = np.zeros(len(regulators))
        for group in self.groups:
            members = group.members
            error = stored_V[group.target] - group.setpoint
            if error < 0:
                group.was_limited = bool((stored[members] >= highs[members] - _AT_LIMIT).all())
            elif error > 0:
                group.was_limited = bool((stored[members] <= lows[members] + _AT_LIMIT).all())
            if group.was_limited:
                self.sides[members] = -np.sign(error)
            # A solved file keeps its own shares, whatever rule made them, and RMPCT shares changes.
            if abs(error) <= SAME_VOLTAGE and all(map(balance.holds_in_Q, self.nodes[members])):
                self._starts[members] = stored[members]
            if len(members) > 1 and not self.sides[members].any():
                self._share(group, stored[members].sum(), lows, highs)

    def limits(self, magnitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = np.where(self._limits_current, magnitudes[self.nodes], 1)
        return self._lows * scale, self._highs * scale

    def outputs(self, magnitudes: np.ndarray) -> np.ndarray:
        """The Mvar of each regulator, with those at a limit following it."""
        lows, highs = self.limits(magnitudes)
        return np.select([self.sides > 0, self.sides < 0], [highs, lows], self.Q)

    def holding(self) -> list[Group]:
        """The groups that have a free member, and so hold their voltage."""
        is_free = (self.sides == 0).tolist()
        return [group for group in self.groups if any(is_free[k] for k in group.members.tolist())]

    def apply_limits(self, Q: np.ndarray, magnitudes: np.ndarray, release: bool = True) -> bool:
        """Take the outputs of a solution, and say whether any regulator met or left a limit."""
        self.Q = Q.copy()
        before = self.sides.copy()
        lows, highs = self.limits(magnitudes)
        is_within = (lows - _MVAR_SLACK <= Q) & (Q <= highs + _MVAR_SLACK)
        is_settled = (is_within & (before == 0)).tolist()
        for group in self.groups:
            members = group.members
            if all(is_settled[k] for k in members.tolist()):
                continue
            sides = before[members]
            if not sides.all():
                self._share(group, Q[members].sum(), lows, highs)
                if abs(self.Q[members] - Q[members]).max() <= _MVAR_SLACK:
                    self.sides[members] = sides
                    self.Q[members] = Q[members]
            elif release and group.releases < _MOST_RELEASES:
                error = magnitudes[group.target] - group.setpoint
                can_help = sides * error > _VOLTAGE_SLACK
                self.sides[members[can_help]] = 0
                group.releases += bool(can_help.any())
        return bool((self.sides != before).any())

    def _share(self, group: Group, total: float, lows: np.ndarray, highs: np.ndarray) -> None:
        members = group.members
        lows = lows[members]
        highs = highs[members]
        Q = share(total, self._starts[members], self.weights[members], lows, highs)
        self.Q[members] = Q
        self.sides[members] = (Q >= highs).astype(int) - (Q <= lows)


def _groups(
    regulators: Sequence[Regulator], point_of: np.ndarray, stored_V: np.ndarray
) -> list[Group]:
    """One point has one voltage, and the sources at one point can hold only one between them."""
    target_by_point: dict[int, int] = {}
    members_by_target: dict[int, list[int]] = defaultdict(list)
    for index, regulator in enumerate(regulators):
        if regulator.low < regulator.high:
            target = target_by_point.setdefault(
                point_of[regulator.node], point_of[regulator.target]
            )
            members_by_target[target].append(index)

    groups = []
    for target, members in members_by_target.items():
        candidates = [regulators[k] for k in members if point_of[regulators[k].target] == target]
        leader = min(candidates, key=lambda each: abs(each.setpoint - stored_V[each.target]))
        groups.append(Group(leader.target, leader.setpoint, np.array(members)))
    return groups
