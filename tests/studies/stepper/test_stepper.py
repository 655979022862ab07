"""The stepper against `simulate`, closed forms and finite differences."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wecc_symbolic as ws

TIGHT = {"rtol": 1e-9, "atol": 1e-9}


def composites():
    return [
        ws.load("residential").set({"V0": 1.02, "P0": 61, "Q0": 13}),
        ws.load("cmpldwg").set({"V0": 0.99, "P0": 140, "Q0": 31}),
    ]


def recording():
    """A sag that stalls motor D and trips motors, while the frequency falls and the angle wraps."""
    t = np.sort(np.r_[np.arange(61) / 60, 6 / 60, 15 / 60])
    share = np.r_[np.ones(7), np.linspace(0.35, 0.3, 10), np.linspace(0.75, 0.98, 46)]
    f = 0.998 - 0.012 * t
    angle = -150 + 360 * 60 * (-0.002 * t - 0.006 * t**2) + 25 * (share < 0.5)
    return t, share, (angle + 180) % 360 - 180, f


def step_along(loads, t, V, angle, f, between=lambda *inputs: None):
    steps = []
    for k in range(1, len(t)):
        inputs = t[k], V[k], None if angle is None else angle[k], None if f is None else f[k]
        between(*inputs)
        steps.append(loads.trial(*inputs))
        loads.accept()
    return steps


@pytest.mark.parametrize("given", ["angle f", "angle", "f", ""])
def test_stepping_along_a_recording_gives_what_simulate_gives(given, method):
    cases, (t, share, angle, f) = [*composites(), ws.load("paper_motor_b")], recording()
    angle, f = angle if "angle" in given else None, f if "f" in given else None
    V = np.outer(share, [case["V0"] for case in cases])
    loads = ws.Stepper(cases, 0 if angle is None else angle[0], 1 if f is None else f[0], method=method, **TIGHT)
    steps = step_along(loads, t, V, angle, f)
    for i, case in enumerate(cases):
        run, expected = loads.run(i), ws.simulate(case, ws.playback(t, V[:, i], angle, f), **TIGHT)
        assert_array_equal(run.t, expected.t)
        for name in expected:
            assert_allclose(run[name], expected[name], rtol=2e-5, atol=2e-5, err_msg=name)
        assert [each.name for each in run.events] == [each.name for each in expected.events]
        assert_allclose([each.time for each in run.events], [each.time for each in expected.events], atol=1e-6)
        assert run.measures == pytest.approx(expected.measures, abs=1e-5)
        assert run["P"][1:].tolist() == list({step.t: step.P[i] for step in steps}.values())
        assert run.events == [event for step in steps for k, event in step.events if k == i]
    assert loads.run(0).measures["stalled"] == 1


def test_discarded_trials_leave_no_trace():
    cases, (t, share, angle, f) = composites(), recording()
    plain, tried = (ws.Stepper(cases, angle[0], f[0]) for _ in range(2))

    def stray(t, *_):
        assert np.isfinite(tried.trial(t + 0.3, 0.1, 40, 0.95).slopes).all()
        tried.trial(tried.t, 0.0)

    expected, steps = step_along(plain, t, share, angle, f), step_along(tried, t, share, angle, f, stray)
    assert [(step.P.tolist(), step.events) for step in steps] == [(step.P.tolist(), step.events) for step in expected]
    for name, values in plain.run(1).items():
        assert_array_equal(tried.run(1)[name], values)


def test_a_case_does_not_depend_on_its_neighbours():
    cases, (t, share, angle, f) = composites(), recording()
    alone = step_along(ws.Stepper(cases[1]), t, share, angle, f)
    among = step_along(ws.Stepper([cases[0], ws.load("paper_motor_b"), cases[1]]), t, share, angle, f)
    assert [step.Q[0] for step in alone] == [step.Q[2] for step in among]


@pytest.mark.parametrize("low", [0.0, 0.02, 0.38])
def test_slopes_are_the_derivatives_through_stalls_trips_and_a_dead_bus(low, method):
    loads, seen = ws.Stepper(composites(), method=method, **TIGHT), set()
    path = [(0, 1), (0.05, 1), *((0.05 + k / 47, low) for k in range(12)), (9, low), (9, low), (9, 0.8), (9.07, 0.9)]
    for t, V in path:
        by_V, by_angle, step = (loads.trial(t, *inputs) for inputs in [(V + 1e-5, 7), (V, 7.001), (V, 7)])
        loads.accept()
        changes = np.array([[each.P - step.P, each.Q - step.Q] for each in (by_V, by_angle)]).T / [1e-5, 1e-3]
        assert_allclose(step.slopes, changes, rtol=2e-3, atol=0.02, err_msg=f"t = {t}")
        seen |= {event.name for _, event in step.events}
    assert any("stalled" in name for name in seen) and any("trip" in name for name in seen)


def test_a_model_of_ones_own_gives_its_closed_form(chain):
    """Q is 0.6 times a lag of 0.5 s on V, here under a ramp of h seconds."""
    h, step = 0.3, ws.Stepper(chain, **TIGHT).trial(0.3, 0.9, 12, 1.01)
    gain = 0.6 * (1 - 0.5 / h * (1 - np.exp(-h / 0.5)))
    assert step.Q == pytest.approx([0.6 - 0.1 * gain], abs=1e-7)
    assert step.slopes[0, 1] == pytest.approx([gain, 0], abs=1e-6)


def test_frequency_and_the_angle_that_it_turns_are_counted_once():
    """A motor feels only the phasor, so naming the frequency as well changes nothing, even over whole turns."""
    named, unnamed = (ws.Stepper(ws.load("paper_motor_b"), **TIGHT) for _ in range(2))
    named.trial(0, 1, 0, 0.98), named.accept()
    for k in range(1, 11):
        step = unnamed.trial(k / 10, 1, -43.2 * k)
        unnamed.accept()
    assert named.trial(1, 1, -432, 0.98).P == pytest.approx(step.P, abs=1e-6)
    assert abs(step.P[0] - 0.75) > 0.01


def test_a_run_before_any_step_is_the_start_and_can_be_pickled():
    run = pickle.loads(pickle.dumps(ws.Stepper(composites()).run(-1)))
    assert (run.t.tolist(), run["P"][0], run["Q"][0]) == ([0], pytest.approx(140), pytest.approx(31))


def test_a_refused_trial_cannot_be_accepted_and_harms_nothing():
    loads = ws.Stepper(composites())
    good = loads.trial(0.1, 0.9)
    with pytest.raises(ws.InputError):
        loads.trial(0.1, np.nan)
    with pytest.raises(ws.InputError, match="no trial to accept"):
        loads.accept()
    assert_array_equal(loads.trial(0.1, 0.9).P, good.P)


def stepped():
    loads = ws.Stepper(composites())
    loads.trial(0.2, 1), loads.accept()
    return loads


BAD = {
    "at least one case": lambda swing: ws.Stepper([]),
    "A case is needed": lambda swing: ws.Stepper(["residential"]),
    "needs the input V and the outputs P and Q, which swing lacks": lambda swing: ws.Stepper(swing),
    "Case 2, residential: composite cannot start": lambda swing: ws.Stepper(
        [*composites(), ws.load("residential").set({"P0": -5})]
    ),
    "angle has 3 values, but there are 2 cases": lambda swing: ws.Stepper(composites(), angle=[0, 0, 0]),
    "time cannot go back": lambda swing: stepped().trial(0.1, 1),
    r"V\[1\] is 230.*divide by the base voltage": lambda swing: stepped().trial(1, [1, 230]),
    "V must be a sequence of real numbers": lambda swing: stepped().trial(1, np.array([1j, 1])),
    "f is 60.*divide by the nominal frequency": lambda swing: stepped().trial(1, 1, 0, 60),
    "no trial to accept": lambda swing: stepped().accept(),
    "from 0 to 1, not 2": lambda swing: stepped().run(2),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message, swing):
    with pytest.raises(ws.Error, match=message):
        BAD[message](swing)
