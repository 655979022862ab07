"""Whether a user's own model still gives what a store holds, where no fingerprint can tell: some samples run again."""

from dataclasses import replace

import numpy as np

from wecc_symbolic.studies.monte_carlo.chunks import Plan
from wecc_symbolic.studies.monte_carlo.designs import Draw
from wecc_symbolic.studies.monte_carlo.store.reader import Stored

TOLERANCES = 100  # by how many of the study's tolerances two solvers may differ
_MOST_SAMPLES, _MOST_CHUNKS = 1024, 8
_STRAYS = 0.02  # the share of samples that may differ all the same, since they graze a threshold
_SIGMAS = 6


def size(stored: Stored) -> int:
    return min(stored.n, _MOST_SAMPLES, _MOST_CHUNKS * stored.layout.size)


def agrees(stored: Stored, plan: Plan) -> bool:
    count, request, blueprint = size(stored), plan.request, plan.subject.case._blueprint
    again = replace(plan, distributions={}, keep=True, stored=False).run(Draw(0, count, None, stored.columns(0, count)))
    old, new, trajectories = stored.table(0, count), again.table, again.trajectories
    assert trajectories is not None

    def allowed(values: np.ndarray) -> float:
        return TOLERANCES * (request.atol + request.rtol * np.abs(values[np.isfinite(values)]).max(initial=0))

    ours = dict(zip((each.name for each in blueprint.measures), new.measures, strict=True))
    times = dict(zip(blueprint.events, new.event_times, strict=True))
    if not (set(stored.contents.measures) <= ours.keys() and set(stored.contents.events) <= times.keys()):
        return False
    pairs = [(ours[name], values) for name, values in zip(stored.contents.measures, old.measures, strict=True)]
    pairs += [(times[name], values) for name, values in zip(stored.contents.events, old.event_times, strict=True)]
    pairs += [(values, stored.trajectories(k, count)) for k, values in enumerate(trajectories) if stored.keep]
    strays = (old.status == 0) != (new.status == 0)
    for now, then in pairs:
        close = np.isclose(now, then, rtol=0, atol=allowed(then), equal_nan=True)
        strays |= (old.status == 0) & ~close.reshape(count, -1).all(axis=1)
    if strays.mean() > _STRAYS:
        return False
    if stored.keep or not (bands := stored.bands) or not (ok := int(np.count_nonzero(new.status == 0))):
        return True
    # Of the outputs only summaries are stored. The mean of some samples is near that of all, by Bernstein's inequality.
    left_out = max(0, 1 - ok / bands.moments.count)
    chance = _SIGMAS * (
        np.nan_to_num(bands.moments.std) * np.sqrt(left_out / ok) + (bands.highest - bands.lowest) * left_out / ok
    )
    gaps = np.abs(trajectories[:, new.status == 0].mean(axis=1) - bands.moments.mean) - chance
    return not any((gap > allowed(mean)).any() for gap, mean in zip(gaps, bands.moments.mean, strict=True))
