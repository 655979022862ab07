"""Runs of grids, against our one-bus case, ANDES alone, and a coupling that was written separately."""

import pickle

import numpy as np
import pytest
from grid_samples import DEAF, GENROU, quietly, radial, stock, stock_files
from numpy.testing import assert_allclose

import wecc_symbolic as ws

andes = pytest.importorskip("andes")
pytestmark = pytest.mark.filterwarnings("ignore::wecc_symbolic.Notice")


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return quietly(ws.read_grid, *radial(tmp_path_factory.mktemp("line")))


@pytest.fixture(scope="module")
def tripped():
    grid = stock("ieee14").attach({14: ws.load("residential"), 9: ws.load("commercial")})
    events = [ws.fault(3, start=0, bus=9), ws.trip(9, 14, at=0.15 - 0.1), ws.trip(14, 13, at=0.15)]
    return quietly(ws.simulate, grid, events, np.linspace(0, 0.25, 26), max_step=1 / 60)


def test_a_flat_run_stays_flat_with_any_model():
    names = {2: "residential", 3: "cmpldwg", 4: "paper_motor_a", 5: "paper_bundle"}
    grid = stock("ieee14").attach({bus: ws.load(name) for bus, name in names.items()} | {9: ws.Case("zip_load")})
    run = ws.simulate(grid, None, np.linspace(0, 2, 5), max_step=1 / 20)
    table = run.to_pandas()
    assert_allclose(table, table.iloc[[0] * 5], atol=1e-5)
    assert run.events == []
    for (bus, _), load in grid.loads.items():
        assert_allclose(run.bus(bus)["V"], load.V, atol=1e-7)
    assert_allclose(table[["load 4: P", "load 4: Q", "load 9: Q"]].iloc[-1], [47.8, 10, 16.6], atol=1e-5)


def test_a_load_behind_a_line_equals_its_thevenin_case_through_a_stall(line):
    grid = line.attach({2: ws.load("residential").set(DEAF | {"MVA": 80, "motor_d.Tth": 1.5})})
    case, t = grid.equivalent(2), np.linspace(0, 2, 41)
    assert (case["grid.R"], case["grid.X"]) == pytest.approx((0.02 * 0.8, 0.13 * 0.8), abs=1e-7)
    expected = ws.simulate(case, ws.fault(6, 0.05, R=0.01 * 0.8, X=0.04 * 0.8), t, rtol=1e-8, atol=1e-8)
    errors = []
    for step in 1 / 60, 1 / 240:
        run = ws.simulate(grid, ws.fault(6, 0.05, R=0.01, X=0.04, bus=2), t, max_step=step)
        errors.append(np.abs(run.bus(2)["V"] - expected["V_system"]))
    assert errors[1].max() < 1e-3 and errors[1].mean() < errors[0].mean() / 2
    assert_allclose(run.load(2)["P"], expected["P"], atol=0.2)
    assert sorted(name for _, name in run.load(2).events) == sorted(name for _, name in expected.events)
    assert run.load(2).measures == run.measures[2, "1"] == pytest.approx(expected.measures, abs=5e-3)
    assert expected.measures["stalled"] == 1


def test_delayed_recovery_on_14_buses_converges_to_that_of_another_coupling():
    """The figures come from a coupling that patched ANDES's methods, and took its slopes by differences."""
    t = [0.5, 1.05, 1.2, 1.5, 2, 3, 6, 10, 15]
    V = [1.0218, 0.0411, 0.7327, 0.7669, 0.8052, 0.8290, 0.8703, 0.9657, 1.0861]
    grid = stock("ieee14").attach(dict.fromkeys([2, 3, 4, 5, 6, 9, 12, 13, 14], ws.load("residential").set(DEAF)))

    def error(step, n):
        return np.abs(ws.simulate(grid, ws.fault(6, X=0.01, bus=9), t[:n], max_step=step).bus(9)["V"] - V[:n]).max()

    assert error(1 / 40, 9) < 5e-4
    assert error(1 / 120, 5) < min(1e-4, error(1 / 15, 5) / 4)


@pytest.mark.parametrize(("name", "bus"), [("ieee14", 9), ("kundur", 8), ("npcc", 6), ("wecc", 50)])
def test_stock_systems_run_as_in_andes_alone_and_with_loads(name, bus):
    raw, dyr = stock_files(name)
    system = andes.load(raw, addfile=dyr, no_output=True, default_config=True, setup=False)
    system.add("Fault", {"bus": bus, "tf": 0.02, "tc": 0.07, "xf": 0.05})
    system.setup(), system.PFlow.run(), system.TDS.init()
    system.TDS.config.update(tf=0.2, tstep=1 / 60, no_tqdm=1)
    assert system.TDS.run()
    grid, fault = stock(name), ws.fault(3, 0.02, X=0.05, bus=bus)
    run = ws.simulate(grid, fault, [0.2], max_step=1 / 60)
    assert_allclose([run.bus(each)["V"][0] for each in system.Bus.idx.v], system.Bus.v.v, atol=2e-4)
    assert run.machine(system.GENROU.bus.v[0])["speed"][0] == pytest.approx(system.GENROU.omega.v[0], abs=1e-5)

    suited = [key for key, load in grid.loads.items() if load.P > 5 and abs(load.Q) < 0.4 * load.P][:8]
    loaded = ws.simulate(grid.attach(dict.fromkeys(suited, ws.load("commercial"))), fault, [0, 0.1], max_step=1 / 60)
    assert 1e-6 < abs(loaded.load(*suited[0])["P"][1] / grid.loads[suited[0]].P - 1) < 0.7


def test_a_bolted_fault_adds_no_turns_to_an_angle_and_leads_to_no_false_zero():
    grid = stock("wecc")
    grid = grid.attach(
        {key: ws.load("residential") for key, load in grid.loads.items() if load.P > 5 * abs(load.Q) > 0}
    )
    table = ws.simulate(grid, ws.fault(6, 0.01, bus=3), np.linspace(0, 0.13, 27), max_step=1 / 60).to_pandas()
    assert table.filter(regex="bus.*angle").diff().abs().max().max() < 90
    assert table.filter(regex=": V").min().min() > 1e-3 and (table.filter(regex=": f") - 1).abs().max().max() < 0.02


def test_loads_see_the_frequency_once(tmp_path):
    """A machine without a governor slows under a lasting fault. Its speed is the bus's frequency, and the motor's."""
    grid = ws.read_grid(*radial(tmp_path, "1 'GENCLS' 1 9 0 /")).attach({2: ws.load("paper_motor_b")})
    run = ws.simulate(grid, ws.fault(999, 0, R=3, bus=2), np.linspace(0, 1.5, 4), max_step=1 / 60)
    speed, motor = run.machine(1)["speed"], run.load(2)
    assert speed[-1] < 0.99
    assert run.to_pandas()["load 2: f"].iloc[-1] == pytest.approx(speed[-1], abs=1.2e-3)  # the meter lags by 0.12 s
    assert motor["slip"][-1] - motor["slip"][1] == pytest.approx(speed[1] - speed[-1], rel=0.1)


def test_a_bus_that_is_cut_off_is_dead_and_an_event_at_0_acts(tripped):
    assert tripped.bus(9)["V"][0] < 1e-3 < tripped.bus(9)["V"][5]
    assert tripped.bus(14)["V"][14] > 0.5 and not tripped.bus(14)["V"][15:].any()
    assert not tripped.load(14)["P"][15:].any()
    network = [(round(time, 9), name) for time, name in tripped.events if not name.startswith("load")]
    assert network == [
        (0, "bus 9: fault"),
        (0.05, "branch 9-14: tripped"),
        (0.05, "bus 9: fault cleared"),
        (0.15, "branch 14-13: tripped"),
        (0.15, "bus 14: cut off"),
    ]
    own = [(time, name.removeprefix("load 9: ")) for time, name in tripped.events if name.startswith("load 9:")]
    assert own == tripped.load(9).events != []


def test_a_lines_own_shunt_trips_with_it(tmp_path):
    branches = [(1, 2, "A", 0, 0.1, 0, 0), (2, 1, "B", 0, 0.1, 0, 0.4)]
    grid = ws.read_grid(*radial(tmp_path, branches=branches, loads=[]))
    V = ws.simulate(grid, ws.trip(1, 2, at=0.01, circuit="b"), [0, 0.02]).bus(2)["V"]
    assert_allclose(V, [1.04 / (1 - 0.05 * 0.4), 1.04], atol=1e-6)


def test_a_run_gives_tables_and_plots_and_can_be_pickled(tripped, tmp_path):
    run = pickle.loads(pickle.dumps(tripped))
    run.to_csv(tmp_path / "run.csv")
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True, deletechars="", replace_space=" ")
    assert table["bus 9: V (pu)"].tolist() == tripped.bus(9)["V"].tolist()
    assert_allclose(table["load 9: P (MW)"][[0, -1]], run.load(9)["P"][[0, -1]], atol=0.05)
    axes = run.plot([9, 14], path=tmp_path / "run.png").axes
    assert axes[0].lines[1].get_ydata().tolist() == run.bus(14)["V"].tolist()
    assert len(ws.compare([run, tripped], path=tmp_path / "both.png").axes) == 6
    assert "bus 9: fault" in str(run) and "Stalled" in run._repr_html_()


def test_progress_is_reported_and_a_lost_machine_is_an_event(tmp_path):
    generators = [(1, "1", 0, 1.04, 200, 0.23), (2, "1", 170, 1.0, 200, 0.23)]
    grid, seen = ws.read_grid(*radial(tmp_path, "2 'GENCLS' 1 1.5 0 /", generators=generators)), []
    run = ws.simulate(grid, ws.fault(60, 0, X=0.01, bus=2), [0.6], max_step=0.02, progress=lambda *n: seen.append(n))
    assert run.events[-1].name == "machines lose synchronism"
    assert seen == sorted(seen) and (seen[0], seen[-1]) == ((0, 30), (30, 30))


def test_the_equivalent_gives_the_first_voltage_of_a_fault(tmp_path):
    buses = [(1, 230, 3, 1.04, 0), (2, 230, 1, 1, -5), (3, 230, 1, 1, -7)]
    branches = [(1, 2, "1", 0.02, 0.13, 0.05, 0), (2, 3, "1", 0.01, 0.07, 0, 0), (1, 3, "1", 0.03, 0.21, 0, 0.1)]
    files = radial(
        tmp_path, f"1 'GENROU' 1 {GENROU} /", buses=buses, branches=branches, loads=[(2, "1", 70, 16), (3, "A", 40, 9)]
    )
    grid = ws.read_grid(*files).attach({(3, "a"): ws.load("mixed").set(DEAF | {"MVA": 50})})
    whole = ws.simulate(grid, ws.fault(6, 0.01, X=0.3, bus=3), [0.01]).bus(3)["V"]
    assert ws.simulate(grid.equivalent(3), ws.fault(6, 0.01, X=0.15), [0.01])["V_system"] == pytest.approx(
        whole, abs=1e-3
    )
    assert whole < 0.8


BAD = {
    "no load in service at bus 7. It has one at 2, 3": lambda g: g.attach({7: ws.load("mixed")}),
    "with the id '2', only '1'": lambda g: g.attach({(9, "2"): ws.load("mixed")}),
    "no generator without a model at bus 9": lambda g: g.attach({9: ws.load("ieee1547_2018")}),
    "A case is needed": lambda g: g.attach({9: "mixed"}),
    "attached by bus": lambda g: g.attach([ws.load("mixed")]),
    "Load 9: .* cannot start": lambda g: g.attach({9: ws.load("mixed").set({"MVA": 1})}),
    "no load with a case attached at bus 9": lambda g: g.equivalent(9),
    "Load 9 is a motor, which has no grid": lambda g: g.attach({9: ws.load("paper_motor_a")}).equivalent(9),
    "no bus 99 in service": lambda g: ws.simulate(g, ws.fault(bus=99)),
    "names no bus": lambda g: ws.simulate(g, ws.fault()),
    "no branch in service between the buses 1 and 9. Bus 1 is joined to 2 and 5": lambda g: ws.simulate(
        g, ws.trip(1, 9)
    ),
    "Say which circuit": lambda g: ws.simulate(stock("kundur"), ws.trip(7, 8)),
    "to trip twice": lambda g: ws.simulate(g, [ws.trip(4, 9), ws.trip(9, 4, at=2)]),
    "max_step is 0": lambda g: ws.simulate(g, max_step=0),
    "t must increase": lambda g: ws.simulate(g, None, [1, 0]),
    "keeps every output": lambda g: ws.simulate(g, outputs=["P"]),
    "Give only the grid": lambda g: ws.linearize(g, at=1),
    "names a bus, so it is for simulate with a whole grid": lambda g: ws.simulate(ws.load("mixed"), ws.fault(bus=9)),
    "bus must be a whole number or a name": lambda g: ws.fault(bus=1.5),
    "Grid takes an ANDES System": lambda g: ws.Grid("system.raw"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(ws.Error, match=message):
        BAD[message](stock("ieee14"))
