import numpy as np
import pytest

import wecc_symbolic as ws

pytestmark = pytest.mark.usefixtures("each_method")
STEP = ws.playback([0, 0], [1, 0.5])


def central(case, dip, name, t, step=1e-4):
    value = {**case.parameters, **dip.parameters}[name]
    runs = []
    for moved in {name: value * (1 - step)}, {name: value * (1 + step)}:
        changed = (case.set(moved), dip) if name in case else (case, dip._with(moved))
        runs.append(ws.simulate(*changed, t, rtol=1e-10, atol=1e-10))
    return {output: (runs[1][output] - runs[0][output]) / (2 * step * value) for output in "PQ"}


def test_a_lag_in_closed_form(chain):
    t = np.linspace(0, 3, 31)
    found = ws.sensitivity(chain, STEP, ["T1", "left"], t)
    assert found["Q", "T1"] == pytest.approx(0.6 * 0.5 * t / 0.25 * np.exp(-2 * t), abs=1e-6)
    assert found["Q", "left"] == pytest.approx(1.5 * (0.5 + 0.5 * np.exp(-2 * t)), abs=1e-6)


def test_the_start_moves_with_its_parameters(chain):
    found = ws.sensitivity(chain, None, ["V0", "gain"], [0, 1])
    assert [*found["P", "V0"], *found["P", "gain"]] == pytest.approx([3, 3, 1, 1], rel=1e-6)


def test_each_of_two_relays_that_trip_together_moves_alone(chain):
    """x1 = (1 + exp(-2 t)) / 2 passes 0.8 at -ln(0.6) / 2. A later trip leaves the lag K higher by its slope."""
    trip, t = -0.5 * np.log(0.6) + 0.25, np.linspace(0.6, 2, 15)
    names = ["delay_a", "delay_b", "level_a", "level_b", "T1"]
    found = ws.sensitivity(chain.set({"TK": 0.3}), STEP, names, t, outputs=["K"])
    later = np.exp(-(t - trip) / 0.3) / 0.3
    expected = [0.3 * later, 0.1 * later, 0.3 * later / -0.6, 0.1 * later / -0.6, 0.4 * later * -np.log(0.6)]
    assert np.array([found["K", name] for name in names]) == pytest.approx(np.array(expected), abs=1e-5)
    moves = dict(zip(names, [1, 0, -1 / 0.6, 0, -np.log(0.6)], strict=True))
    assert found.measures["trip_time"] == pytest.approx(moves, abs=1e-5)


@pytest.mark.parametrize(
    ("dip", "event", "names"),
    [
        (
            ws.sag(a=0.7, b=6),
            "motor_a.stage1 tripped",
            "FmA P0 V0 Xfdr motor_a.H motor_a.Vtr1 motor_a.Ttr1 sag.a sag.b",
        ),
        (
            ws.sag(a=0.4, b=8),
            "motor_d.group_b restarted",
            "FmD motor_d.Tth motor_d.Rstall motor_d.Th1t motor_d.Vrst motor_d.Vc1off der_a.Trv der_a.rrpwr",
        ),
        (ws.fault(cycles=8, X=0.015), "motor_d.group_a stalled", "grid.X FmD fault.cycles fault.X motor_b.Trc2"),
    ],
)
def test_the_composite_matches_central_differences_across_trips(dip, event, names):
    case = ws.load("cmpldwg").set({"grid.X": 0.05} if "fault.X" in dip.parameters else {})
    case = case.set({"motor_a.Vtr1": 0.69})  # at 0.7, where the static load bends, the derivative has two sides
    t = np.concatenate([np.arange(0.003, 2, 0.02), np.arange(2, 14, 0.25)])
    found = ws.sensitivity(case, dip, names.split(), t)
    assert event in [name for _, name in found.run.events]
    for name in names.split():
        for output, expected in central(case, dip, name, t).items():
            assert np.abs(found[output, name] - expected).max() < 0.005 * np.abs(expected).max(), (output, name)


def test_relays_of_the_composite_that_tie_get_the_derivative_from_below():
    case, dip, t = ws.load("cmpldwg"), ws.sag(a=0.4, b=8), np.arange(0.003, 2, 0.02)  # six stages trip at 1.02 s
    here, below = (ws.simulate(case.set({"motor_a.Ttr1": T}), dip, t, rtol=1e-10, atol=1e-10) for T in (0.02, 0.01999))
    expected = (here["Q"] - below["Q"]) / 1e-5
    found = ws.sensitivity(case, dip, "motor_a.Ttr1", t)["Q", "motor_a.Ttr1"]
    assert np.abs(found - expected).max() < 0.03 * np.abs(expected).max()


def test_the_ranking_and_the_look_alikes(chain):
    t = np.linspace(0, 3, 301)
    found = ws.sensitivity(chain, STEP, ["T3", "T1", "left", "right", "top"], t, outputs=["Q"])
    response = np.sqrt(np.mean((0.3 * (np.exp(-2 * t) - 1)) ** 2))
    assert found.influence["left"] == pytest.approx(np.sqrt(np.mean(found.run["Q"] ** 2)) / response, rel=1e-5)
    first, second, third = list(found.influence)[:3]
    assert ({first, second}, third) == ({"left", "right"}, "T1")
    assert (found.distinct, found.look_alikes, found.no_effect) == ([first, "T1"], {second: [first]}, ["T3", "top"])
    assert "No effect: T3 and top" in str(found)


def test_patterns_pass_over_parameters_without_a_derivative():
    case = ws.load("cmpldwg").set({"FmB": 0})
    everything = ws.sensitivity(case, ws.sag(), t=np.linspace(0, 2, 201))
    left_out = set(case.parameters) - set(everything.parameters)
    assert {"psse", "FmB", "motor_b.H", "static.PFs"} <= left_out and not {"FmA", "der_a.Kqv"} & left_out
    assert "motor_d.Tth" in everything.no_effect and len(everything.influence) > 150
    assert all(name.startswith("motor_a.") for name in ws.sensitivity(case, None, "motor_a.*", [0]).parameters)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("psse", "whole numbers"),
        ("FmB", "removes a part"),
        ("motor_b.H", "absent"),
        ("motor_b.*", "None of the parameters"),
        ("static.PFs", "slope is infinite"),
        ("motor_a.h", "Did you mean 'motor_a.H'"),
        ([], "list of names"),
    ],
)
def test_mistakes_are_named(parameters, message):
    with pytest.raises(ws.Error, match=message):
        ws.sensitivity(ws.load("cmpldwg").set({"FmB": 0}), ws.sag(), parameters)


def test_a_crossing_on_a_limiters_corner_moves_as_differences_say(method):
    """Motor A recloses at 0.7 pu, which is also where the static and the electronic load bend."""
    case, fault, name = ws.load("cmpldwg").set({"psse": 1, "grid.X": 0.1}), ws.fault(cycles=6, X=0.02), "motor_d.Tth"
    t, tight = [6.28, 6.31, 20], {"rtol": 1e-11, "atol": 1e-11}
    up, down = (ws.simulate(case.set({name: case[name] + h}), fault, t, **tight) for h in (1.5e-4, -1.5e-4))
    for tolerance in 1e-7, 1e-8, 3e-9:
        study = ws.sensitivity(case, fault, [name], t, rtol=tolerance, atol=tolerance, method=method)
        recovery = (up.measures["recovery_time"] - down.measures["recovery_time"]) / 3e-4
        assert study.measures["recovery_time"][name] == pytest.approx(recovery, rel=1e-5)
        assert study["Q", name] == pytest.approx((up["Q"] - down["Q"]) / 3e-4, rel=1e-3, abs=1e-3)
