"""Which parameters' effects other parameters can imitate."""

from collections.abc import Sequence

import numpy as np

from wecc_symbolic.solver.driver import Array


def unit_columns(effects: Array) -> Array:
    """A small matrix whose columns have length 1, or 0, and the same angles between them as those of `effects`."""
    lengths = np.linalg.norm(effects, axis=0)
    return np.asarray(np.linalg.qr(effects / np.where(lengths > 0, lengths, 1), mode="r"))


def imitators(columns: Array, target: int, among: Sequence[int], within: float) -> list[int]:
    """A few columns from `among` that combine to the target to `within`, or none if they cannot."""

    def miss(chosen: Sequence[int]) -> float:
        basis = columns[:, list(chosen)]
        return float(np.linalg.norm(columns[:, target] - basis @ np.linalg.lstsq(basis, columns[:, target])[0]))

    if not among or miss(among) >= within:
        return []
    chosen: list[int] = []
    rest, others = columns[:, target], columns[:, list(among)]
    while len(chosen) < len(among) and np.linalg.norm(rest) >= within:
        lengths = np.maximum(np.linalg.norm(others, axis=0), 1e-10)
        best = int(np.abs(rest @ others / lengths).argmax())
        axis = others[:, best] / lengths[best]
        rest, others = rest - axis * (axis @ rest), others - np.outer(axis, axis @ others)
        chosen.append(among[best])
    for k in chosen[::-1]:  # an early choice may have become needless
        if (fewer := [each for each in chosen if each != k]) and miss(fewer) < within:
            chosen = fewer
    return chosen
