"""A damaged record of a plant gives a run with finite numbers, or one of our own errors."""

import random
import warnings

import numpy as np
import pytest
from plant_samples import RECORDS
from plant_trials import trials, write_files

import wecc_symbolic as ws

ROUNDS = 3
NUMBERS = [0, -1, 2, 0.5, 999, -999, 1e-7, 1e-320, 1e7, 1e308, -1e308]
WORDS = [*map(str, NUMBERS), "nan", "inf", "x", "''", "/", ",,", "1,5"]


def damaged(text, rng):
    """The last record gets another word in one place."""
    *others, last = text.splitlines()
    words = last.split()
    words[rng.randrange(len(words))] = rng.choice(WORDS)
    return "\n".join([*others, " ".join(words)]) + "\n"


def voltages(raw, dyr):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ws.Notice)
        run = ws.simulate(ws.read_grid(raw, dyr), ws.fault(3, 0.02, X=0.1, bus=3), [0, 0.05, 0.1])
        assert str(run)
        return run.bus(2)["V"]


@pytest.mark.parametrize("model", RECORDS)
def test_a_damaged_record_gives_only_our_errors(tmp_path, model):
    rng = random.Random(model)
    raw, dyr = write_files(tmp_path, trials(model)[:1])
    clean = dyr.read_text()
    for _ in range(ROUNDS):
        dyr.write_text(damaged(clean, rng))
        try:
            V = voltages(raw, dyr)
        except ws.SolverError:
            continue
        except ws.Error as error:
            assert dyr.name in str(error)
            continue
        assert V[0] == pytest.approx(1.02, abs=1e-6)
        assert np.isfinite(V).all()
