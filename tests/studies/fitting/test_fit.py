import numpy as np
import pytest
import scipy.signal
import scipy.stats
from synthetic_events import BOUNDS, NOISE, TRUTH, noisy_events

import wecc_symbolic as ws

STEP = ws.playback([0, 0], [1, 1.4])
T = np.linspace(0, 2, 200)
X1 = 1.4 - 0.4 * np.exp(-T / 0.5)


def event(noise, T1=0.5):
    return ws.Observation(STEP, T, {"Q": 0.6 * (1.4 - 0.4 * np.exp(-T / T1)) + noise})


def test_eight_parameters_of_the_composite_are_recovered(tmp_path):
    fit = ws.fit(ws.load("cmpldwg"), noisy_events(seed=1), BOUNDS, starts=2)
    assert fit.converged and not fit.unidentifiable and not fit.at_bounds
    for name, truth in TRUTH.items():
        assert abs(fit.values[name] - truth) < 3 * fit.standard_errors[name] < 0.15 * truth, name
    assert fit.rms[2] == pytest.approx(NOISE, rel=0.1)
    assert [case["P0"] for case in fit.cases] == [100, 80, 110]
    fit.save(tmp_path / "fitted.toml")
    assert ws.load(tmp_path / "fitted.toml") == ws.load("cmpldwg").set(fit.values)


def test_the_composites_standard_errors_are_of_the_right_size():
    """A slice of benchmarks/fit.py. Measured by the stated covariance, the misses follow a chi-square law."""
    squares = 0
    for seed in range(2, 10):
        fit = ws.fit(ws.load("cmpldwg"), noisy_events(seed), BOUNDS, starts=1)
        scores = np.array([(fit.values[name] - TRUTH[name]) / fit.standard_errors[name] for name in TRUTH])
        squares += scores @ np.linalg.solve(fit.correlation, scores)
    assert 0.001 < scipy.stats.chi2.cdf(squares, 8 * len(TRUTH)) < 0.999


def test_a_linear_parameter_gets_the_textbook_interval(chain):
    recorded = event(np.random.default_rng(0).normal(0, 0.01, len(T)))
    fit = ws.fit(chain, recorded, {"left": (0, 2)}, confidence=0.9, rtol=1e-8, atol=1e-8)
    [slope], [squares], *_ = np.linalg.lstsq(1.5 * X1[:, None], recorded.values["Q"])
    half = scipy.stats.t.ppf(0.95, 199) * np.sqrt(squares / 199) / np.linalg.norm(1.5 * X1)
    assert fit.intervals["left"] == pytest.approx((slope - half, slope + half), abs=1e-3 * half)


@pytest.mark.parametrize("memory", [0, 0.7])
@pytest.mark.filterwarnings("ignore:The misses follow each other")
def test_intervals_cover_the_truth_at_their_rate(chain, memory):
    """With 80 % intervals, 200 draws give 80 +- 3 %. Filtered noise would leave 41 % if it were taken for white."""
    rng, hits = np.random.default_rng(2), []
    for _ in range(100):
        noise = scipy.signal.lfilter([1], [1, -memory], rng.normal(0, 0.005, len(T)))
        fit = ws.fit(chain, event(noise), {"T1": (0.1, 2), "left": (0.1, 1)}, starts=1, confidence=0.8)
        hits += [low <= chain[name] <= high for name, (low, high) in fit.intervals.items()]
    assert 0.7 < np.mean(hits) < 0.89


def test_many_starts_find_what_one_misses(swing):
    t, step = np.linspace(0, 30, 301), ws.playback([0, 0], [4, 5])
    recorded = ws.Observation(step, t, {"y": ws.simulate(swing.set({"mass": 0.5, "friction": 0.02}), step, t)["y"]})
    case, bounds = swing.set({"mass": 8, "friction": 0.02}), {"mass": (0.2, 10)}
    fit = ws.fit(case, recorded, bounds, starts=8)
    assert fit.values["mass"] == pytest.approx(0.5, rel=1e-4)
    assert "8 of 8" not in str(fit)  # the case's own value lies in another valley


def test_unidentifiable_parameters_are_named(chain):
    noise, bounds = np.random.default_rng(3).normal(0, 0.003, len(T)), {"left": (0.1, 1), "right": (1, 2)}
    with pytest.warns(ws.Notice, match="does not determine left"):
        fit = ws.fit(chain, event(noise, T1=0.7), bounds | {"T1": (0.1, 2), "top": (8, 20)})
    reasons = {"left": "trades off with right", "right": "trades off with left", "top": "has no effect"}
    assert fit.unidentifiable == reasons
    assert (fit.intervals["left"], fit.standard_errors["left"], fit.values["top"]) == ((0.1, 1), np.inf, 10)
    assert fit.values["left"] * fit.values["right"] == pytest.approx(0.6, rel=2e-3)
    assert fit.intervals["T1"] == pytest.approx((0.7, 0.7), rel=0.04)


def test_a_bound_is_kept_and_noticed(chain):
    with pytest.warns(ws.Notice) as notices:
        fit = ws.fit(chain, event(0), {"T1": (0.6, 2)})
    assert (fit.values["T1"], fit.at_bounds) == (pytest.approx(0.6), ["T1"])
    assert ["bound of T1" in str(each.message) for each in notices] == [True, False]
    assert "The misses follow each other" in str(fit)


def test_missing_values_are_passed_over(chain):
    gaps = np.where(np.arange(len(T)) % 3, 0, np.nan)
    assert ws.fit(chain, event(gaps, T1=0.8), {"T1": (0.1, 2)}).values["T1"] == pytest.approx(0.8, rel=1e-4)


def recording(path, P0, unit="pu"):
    t = np.array([0, 0.1, 0.2, 0.3, *np.linspace(0.3, 0.8, 101)])
    V = np.where(np.arange(len(t)) < 4, 1.02, 0.9)
    run = ws.simulate(ws.load("paper_motor_a").set({"H": 0.09, "P0": P0}), ws.playback(t, V), t)
    P, Q = (np.where(np.arange(len(t)) < 4, run[name][0], run[name]) for name in "PQ")
    P = P + np.random.default_rng(4).normal(0, 1e-3, len(t))
    header = f"t (s),V (pu),P ({unit}),Q ({unit.replace('MW', 'Mvar')})"
    np.savetxt(path, np.column_stack([t, V, P, Q]), delimiter=",", header=header, comments="")
    return ws.read_recording(path, max_gap=1)


@pytest.mark.filterwarnings("ignore::wecc_symbolic.base.errors.Notice")
def test_each_recording_gets_its_own_operating_point(tmp_path):
    events = [recording(tmp_path / f"{P0}.csv", P0) for P0 in (0.5, 0.9)]
    fit = ws.fit(ws.load("paper_motor_a"), events, {"H": (0.02, 0.3)}, starts=2)
    assert fit.values["H"] == pytest.approx(0.09, rel=1e-3)
    assert [case["P0"] for case in fit.cases] == pytest.approx([0.5, 0.9], abs=3e-4)
    with pytest.raises(ws.InputError, match=r"powers in pu.*MVA base"):
        ws.fit(ws.load("cmpldwg"), events, {"FmA": (0.1, 0.2)})
    with pytest.raises(ws.InputError, match="powers in MW"):
        ws.fit(ws.load("paper_motor_a"), recording(tmp_path / "MW.csv", 0.5, "MW"), {"H": (0.02, 0.3)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": ["FmA"]}, "come with bounds"),
        ({"parameters": {"FmA": 0.1}}, "a lowest and a highest"),
        ({"parameters": {"FmA": (0.3, 0.1)}}, "must be under"),
        ({"parameters": {"motor_a.H": (0, 1)}}, "lower bound of motor_a.H is 0, but must be above 0"),
        ({"parameters": {"FmA": (0, np.inf)}}, "upper bound"),
        ({"parameters": {"fma": (0, 1)}}, "Did you mean 'FmA'"),
        ({"parameters": {"psse": (0, 1)}}, "whole numbers"),
        ({"parameters": {"motor_b.H": (0.1, 1)}}, "absent"),
        ({"parameters": {"motor_a.LF": (20, 30)}}, "runs at none of.*pull-out"),
        ({"parameters": {"P0": (50, 150)}}, "event 1 cannot have its own"),
        ({"events": []}, "at least one event"),
        ({"events": ws.sag()}, "must be an Observation"),
        ({"events": ws.Observation(None, [0], {"P": [1]})}, "too few"),
        ({"events": ws.Observation(None, [0, 1], {"p": [1, 1]})}, "Did you mean 'P'"),
        ({"starts": 0}, "starts is 0"),
        ({"confidence": 95}, "confidence is 95"),
    ],
)
def test_mistakes_are_named(changes, message):
    usual = {"events": ws.Observation(None, T, {"P": 90 + 0 * T}, {"P0": 90}), "parameters": {"FmA": (0.1, 0.2)}}
    with pytest.raises(ws.Error, match=message):
        ws.fit(ws.load("cmpldwg").set({"FmB": 0}), **usual | changes)


@pytest.mark.parametrize("values", [[1, 2], {"P": [1]}, {"P": ["1", "2"]}, {"P": [1, np.inf]}, {"P": [[1], [2, 3]]}])
def test_an_observation_refuses_what_is_no_signal(values):
    with pytest.raises(ws.InputError):
        ws.Observation(None, [0, 1], values)
