"""Three phases as one: their positive sequence and their total power."""

from collections.abc import Sequence

import numpy as np

from wecc_symbolic.formats.recordings.channels import Array
from wecc_symbolic.formats.recordings.headings import LINES

_TURN = np.exp(2j * np.pi / 3)
_SYMMETRIC = 0.7  # of the phases' mean magnitude; a fault between two phases leaves 0.75


def to_neutral(phasors: Sequence[np.ndarray], phases: Sequence[str]) -> np.ndarray:
    """The phasors of a, b and c. From two or three line voltages they come without their zero sequence."""
    if phases[0] not in LINES:
        return np.array(phasors)
    known = {LINES.index(p) % 3: each if p in LINES[:3] else -each for p, each in zip(phases, phasors, strict=True)}
    ab, bc, ca = (known.get(k, -sum(known.values())) for k in range(3))
    return np.array([ab - ca, bc - ab, ca - bc]) / 3


def sequence(abc: np.ndarray, rotation: str) -> np.ndarray:
    """The positive sequence of a system whose phases follow each other as "abc" or as "acb"."""
    turn = _TURN if rotation == "abc" else _TURN.conjugate()
    return (abc[0] + turn * abc[1] + turn**2 * abc[2]) / 3


def rotation_of(abc: np.ndarray) -> str | None:
    """None if the three are not about 120 degrees apart, even where the voltage is at its best."""
    size = np.abs(abc).mean(axis=0)
    if not (alive := size > np.nanmax(size, initial=0) / 2).any():
        return "abc"
    shares = {each: np.quantile(np.abs(sequence(abc[:, alive], each)) / size[alive], 0.9) for each in ("abc", "acb")}
    best = "acb" if shares["acb"] > shares["abc"] + 0.1 else "abc"
    return best if shares[best] > _SYMMETRIC else None


def sequence_of_lines(magnitudes: Sequence[Array]) -> Array:
    """The three line voltages form a triangle, so their magnitudes alone give the positive sequence."""
    squares = np.square(magnitudes)
    sixteen_areas_squared = np.maximum(squares.sum(axis=0) ** 2 - 2 * (squares**2).sum(axis=0), 0)
    return np.sqrt((squares.sum(axis=0) + np.sqrt(3 * sixteen_areas_squared)) / 6)


def total_power(voltages: np.ndarray, currents: np.ndarray) -> np.ndarray:
    return (voltages * currents.conj()).sum(axis=0)
