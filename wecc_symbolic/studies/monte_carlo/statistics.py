"""What is concluded from the samples. Every answer says how many failed samples it had to do without."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import InputError

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class Summary:
    """Of the `count` samples that finished: numbers for a measure, and arrays over time for an output.

    `quantiles[q]` lies between the samples' exact quantiles for q - rank_error and q + rank_error.
    """

    mean: Any
    std: Any
    quantiles: dict[float, Any]
    rank_error: float
    count: int
    failed: int


@dataclass(frozen=True)
class Probability:
    """`value` is `hits` over the `count` samples that finished. The interval holds whichever way the `failed` went."""

    value: float
    low: float
    high: float
    confidence: float
    hits: int
    count: int
    failed: int

    def __str__(self) -> str:
        failures = f"; {self.failed:,} failed" if self.failed else ""
        interval = f"{100 * self.confidence:g} % interval {self.low:.4g} to {self.high:.4g}"
        return f"{self.value:.4g} ({interval}; {self.hits:,} of {self.count:,}{failures})"


@dataclass(frozen=True)
class GridProbability(Probability):
    """`count` leaves out the `undecided` samples too, and the interval holds whichever way they would go."""

    undecided: int

    def __str__(self) -> str:
        open_ones = f"; {self.undecided:,} undecided" if self.undecided else ""
        return f"{super().__str__()[:-1]}{open_ones})"


@dataclass(frozen=True)
class SobolIndices:
    """Shares of the variance by parameter, the largest total first. The errors are half-widths of 95 % intervals.

    `first` is what a parameter explains alone, and `total` includes its interactions. They rest on `count` samples: a
    failed one takes the rest of its group with it.
    """

    first: dict[str, float]
    total: dict[str, float]
    first_error: dict[str, float]
    total_error: dict[str, float]
    count: int
    failed: int


def exact_quantiles(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Along the first axis. Each is one of the values, so an infinite one does no harm."""
    return np.quantile(values, shares, axis=0, method="inverted_cdf")


def summary_of_measure(values: np.ndarray, shares: np.ndarray, failed: int) -> Summary:
    if not len(values):
        return Summary(np.nan, np.nan, dict.fromkeys(shares.tolist(), np.nan), 0.0, 0, failed)
    with np.errstate(invalid="ignore"):
        std = np.inf if np.isinf(values).any() else values.std(ddof=1) if len(values) > 1 else np.nan
        mean = values.mean()
    quantiles = dict(zip(shares.tolist(), exact_quantiles(values, shares).tolist(), strict=True))
    return Summary(float(mean), float(std), quantiles, 0.0, len(values), failed)


def probability(hits: int, count: int, failed: int, group: int, confidence: float) -> Probability:
    """Clopper and Pearson's interval. Of one of Saltelli's groups, only two samples count as independent."""
    from scipy.special import betaincinv

    scale, tail = min(1, 2 / group), (1 - confidence) / 2
    fewest, most, trials = hits * scale, (hits + failed) * scale, (count + failed) * scale
    low = betaincinv(fewest, trials - fewest + 1, tail) if hits else 0.0
    high = betaincinv(most + 1, trials - most, 1 - tail) if hits < count else 1.0
    return Probability(hits / count if count else np.nan, float(low), float(high), confidence, hits, count, failed)


def grid_probability(
    hits: int, count: int, failed: int, undecided: int, group: int, confidence: float
) -> GridProbability:
    found = probability(hits, count, failed + undecided, group, confidence)
    return GridProbability(**vars(found) | {"failed": failed, "undecided": undecided})


def correlations(values: np.ndarray, ok: np.ndarray, samples: Mapping[str, np.ndarray]) -> dict[str, float]:
    from scipy.stats import rankdata

    def centred_ranks(column: np.ndarray) -> np.ndarray:
        ranks = rankdata(column[ok])
        ranks -= ranks.mean()
        return ranks / (np.linalg.norm(ranks) or 1)

    if not (target := centred_ranks(values)).any():
        raise InputError("The value is the same in every sample, so no parameter acts on it.")
    found = {name: float(centred_ranks(samples[name]) @ target) for name in samples}
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))


def sobol_indices(values: np.ndarray, ok: np.ndarray, names: Sequence[str]) -> SobolIndices:
    from scipy import stats

    group, failed = len(names) + 2, int(np.count_nonzero(~ok))
    lacking = (group << ((len(ok) - 1) // group).bit_length()) - len(ok)  # in an unfinished study
    values, ok = np.pad(values, (0, lacking)), np.pad(ok, (0, lacking))
    table, whole = values.reshape(-1, group).T, ok.reshape(-1, group).all(axis=1)
    if (groups := int(whole.sum())) < 2:
        raise InputError(
            "Sobol indices need at least two groups without a failed sample. Raise n, or vary less widely."
        )
    if not np.isfinite(table[:, whole]).all():
        raise InputError(
            "Some values are not finite, so they have no variance to share out. "
            "Ask about a condition, such as recovery_time > 2, or give the values with a cap."
        )
    if not np.ptp(table[:2, whole]):
        raise InputError("The value is the same in every sample, so it has no variance to share out.")
    # A group that is set to the mean adds nothing above or below the line of any index: it is left out exactly.
    table = np.where(whole, table - table[:2, whole].mean(), 0)
    a, b, mixed = table[0], table[1], table[2:]
    # scipy drops axes of length 1, and then fails on a single parameter; so it is given the output twice.
    runs = {"f_A": np.stack([a, a]), "f_B": np.stack([b, b]), "f_AB": np.stack([mixed, mixed], axis=1)}
    found = stats.sobol_indices(func=runs, n=len(a))
    first, total = (np.reshape(each, (2, -1))[0] for each in (found.first_order, found.total_order))

    def error(terms: np.ndarray, index: np.ndarray) -> np.ndarray:
        """By the delta method for a ratio of means; scipy's bootstrap takes time in the square of n."""
        variance = ((a**2 + b**2) / 2)[whole]
        spread = (terms[:, whole] - index[:, None] * variance).std(axis=1, ddof=1)
        return stats.norm.ppf(0.975) * spread / variance.mean() / np.sqrt(groups)

    def by_name(column: np.ndarray) -> dict[str, float]:
        return {names[k]: float(column[k]) for k in np.argsort(-total, kind="stable")}

    errors = by_name(error(b * (mixed - a), first)), by_name(error((mixed - a) ** 2 / 2, total))
    return SobolIndices(by_name(first), by_name(total), *errors, groups * group, failed)
