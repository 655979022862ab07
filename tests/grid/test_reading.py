"""Grids from files and from ANDES: the network against closed forms, and what is said of each departure."""

import cmath

import numpy as np
import pytest
from grid_samples import GENROU, radial, stock, stock_files

import wecc_symbolic as ws
from wecc_symbolic.grid.network import Network

andes = pytest.importorskip("andes")
pytestmark = pytest.mark.filterwarnings("ignore::wecc_symbolic.Notice")


def devices(folder, **changes):
    return Network(radial(folder, **changes)[0].read_text(), "radial.raw", False).data.devices


@pytest.mark.parametrize("version", [30, 31, 32, 34, 35])
def test_every_version_gives_the_same_network(version, tmp_path):
    parts = {"shunts": [(2, 19)], "branches": [(1, -2, "B", 0.02, 0.13, 0.07, 0.03)]}
    found = devices(tmp_path, version=version, **parts)
    assert found == devices(tmp_path, **parts)
    assert (found["Shunt"][0]["b"], found["Shunt"][1]["b"], found["Slack"][0]["Sn"]) == (0.03, 0.19, 200)


def test_a_transformer_gives_its_closed_form_on_any_base(tmp_path):
    """Without load, a capacitor behind t1:1, Z and 1:t2 has a voltage that Ohm's law gives."""
    unit = ["1,2,0,'1',2,2,1,0,0,2,'T',1", "0.004,0.09,40", "236.9,0,30", "112.7,0"]
    buses = [(1, 230, 3, 1.04, 0), (2, 115, 1, 1, -30)]
    parts = {"buses": buses, "branches": [], "transformers": unit, "shunts": [(2, 20)], "loads": [(2, "1", 0, 0)]}
    load = ws.read_grid(*radial(tmp_path, MVA=250, **parts)).loads[2, "1"]
    V = 1.04 / cmath.rect(1.03, np.radians(30)) * 0.98 / (1 + (0.004 + 0.09j) / 40 * 20j * 0.98**2)
    assert (load.V, load.angle) == pytest.approx((abs(V), np.degrees(cmath.phase(V))), abs=1e-6)


def test_a_transformer_is_the_same_in_all_its_units_and_three_windings_make_a_star(tmp_path):
    plain = ["1,2,0,'1',1,1,1,0.0003,-0.0004,2,'T',1", "0.012,0.016,100", "1.03", "1"]
    coded = ["1,2,0,'1',3,3,2,30000,0.001,2,'T',1", "300000,0.01,50", "1.03,230", "2,115"]
    first, second = (devices(tmp_path, transformers=each) for each in (plain, coded))
    assert second["Line"][1] == pytest.approx(first["Line"][1])
    assert (second["Shunt"][0]["g"], second["Shunt"][0]["b"]) == pytest.approx((0.0003, -0.0004))

    buses = [(1, 230, 3, 1.04, 0), (2, 230, 1, 1, -3), (3, 230, 1, 1, -4)]
    for status, legs in (1, {1: 0.12, 2: -0.02, 3: 0.19}), (2, {1: 0.12, 3: 0.19}):
        unit = [f"1,2,3,'1',1,1,1,0,0,2,'T',{status}", "0,0.1,100,0,0.17,100,0,0.31,100", "1", "1", "1"]
        lines = devices(tmp_path, buses=buses, transformers=unit)["Line"][1:]
        assert {each["bus1"]: each["x"] for each in lines if each["bus2"] == 4} == pytest.approx(legs)


def test_the_gap_to_the_files_power_flow_is_told_and_can_be_closed():
    with pytest.warns(ws.Notice) as told:
        grid = ws.read_grid(*stock_files("ieee14"))
    assert tuple(str(each.message) for each in told) == grid.notes
    notes = " ".join(grid.notes)
    assert "by up to 0.031 pu (bus 6)" in notes and "(Toggle, Fault) on line 69 and 70" in notes
    assert "VMIN is widened to hold the starting value, at machine 6" in notes
    solved = ws.read_grid(*stock_files("ieee14"), solved_voltages=True)
    assert solved.buses[2] == pytest.approx(1.0197) and "differs" not in " ".join(solved.notes)
    assert stock("wecc").notes == ()


def test_all_that_is_replaced_or_passed_over_is_listed_and_our_records_are_attached(tmp_path):
    ws.write_record(ws.load("commercial"), tmp_path / "load.dyr", bus=2, id="B")
    ws.write_record(ws.load("ieee1547_2018"), tmp_path / "der.dyr", bus=2, id="1")
    records = [
        f"1 'GENROU' 1 {GENROU} /",
        "1 'SCRX' 1 0.1 10 100 0.05 0 4 0 0 /",
        "1 'WSIEG1' 1 1 2 3 /",
        "2 'GENTPJ' 2 1 2 3 /",
        "2 'TGOV1' 2 0.05 0.5 1 0 2 7 0 /",
        "7 'GENCLS' 1 3 0 /",
        "2 'CIM6BL' 1 1 2 3 /",
        *((tmp_path / name).read_text() for name in ("load.dyr", "der.dyr")),
    ]
    generators = [(1, "1", 70, 1.04, 200, 0.23), (2, "1", 12, 1.01, 40, 1), (2, "2", 9, 1.01, 30, 1)]
    loads = [(2, "1", 70, 16), (2, "B", 31, 7)]
    grid = ws.read_grid(*radial(tmp_path, "\n".join(records), generators=generators, loads=loads))
    for words in [
        "SCRX, at machine 1, runs as SEXS with ANDES's default values",
        "WSIEG1, at line 3, is passed over",
        "TGOV1, at machine 2/2, is passed over: what it acts on has no model",
        "GENCLS, at machine 7, is passed over: the power flow has no such generator",
        "CIM6BL bus 2",
        "run as negative loads, with G before their id: 2 and 2/2",
    ]:
        assert words in " ".join(grid.notes)
    assert {key: (case.model, round(case["P0"], 6)) for key, case in grid.cases.items()} == {
        (2, "B"): ("composite", 31),
        (2, "G1"): ("der_a", 0.3),
    }
    table = ws.simulate(grid, None, [0.1], max_step=0.05).to_pandas()
    assert table[["load 2/G1: P", "bus 2: V"]].iloc[0].tolist() == pytest.approx([-12, 1.01], abs=1e-6)
    assert list(grid.attach({(2, "B"): None}).cases) == [(2, "G1")] and len(grid.cases) == 2


def test_exciters_that_andes_misreads_or_cannot_start_are_mended(tmp_path):
    exciters = {
        "ESAC1A": "0 0 0 326 0.1 15 -15 0.9 0.02 1 0.2 0.38 1 4.2 0.06 5.6 0.55 9 -9",
        "ESST1A": "1 1 0 99 -99 0.5 2 0 0 179 0.03 99 -99 4.5 -1.8 0.1 0 1 0 2.8",
        "ESDC1A": "0 46 0.06 0 0 9 -9 1 0.5 0.1 1 0 3.1 0.33 2.3 0.1",
        "EXAC2": "0 1 1 400 0.05 100 -100 1 24 -24 1.3 4 0 0.02 1 0.1 1.6 1 14 3.4 0.008 4.6 0.018",
    }
    dyr = "".join(f"1 'GENROU' {k} {GENROU} /\n1 '{x}' {k} {exciters[x]} /\n" for k, x in enumerate(exciters))
    grid = ws.read_grid(*radial(tmp_path, dyr, generators=[(1, k, 18, 1.04, 50, 0.23) for k in range(4)], Hz=50))
    devices = grid._rest.data.devices
    assert [devices[name][0]["KA"] for name in exciters] == [326, 179, 46, 400] and devices["GENROU"][0]["fn"] == 50
    assert [note for note in grid.notes if "power flow differs" not in note] == []


def test_an_andes_system_is_copied_as_it_stands_and_left_alone():
    system = andes.load(andes.get_case("kundur/kundur_full.xlsx"), no_output=True, default_config=True)
    system.PQ.set("p0", system.PQ.idx.v[0], 11.0)
    system.PQ.config.p2z, system.PQ.config.p2i = 0, 1
    grid = ws.Grid(system)
    assert grid.loads[7, "1"].P == pytest.approx(1100) and grid.notes[0].startswith("Toggle (1) is passed over")
    assert not system.PFlow.converged
    system.PFlow.run(), system.EIG.run()
    assert np.abs(system.EIG.mu - ws.linearize(grid).oscillations[0].eigenvalue).min() < 1e-5
    with pytest.raises(ws.InputError, match="Load it again"):
        ws.Grid(system)


BAD = {
    "no solution of the power flow.* bus 2": {"loads": [(2, "1", 900, 400)]},
    "island of bus 1 has no swing generator": {"buses": [(1, 230, 2, 1.04, 1), (2, 230, 1, 1, 0)]},
    "line 12: J is bus 7, which is not in the bus data": {"branches": [(1, 7, "1", 0, 0.1, 0, 0)]},
    "line 10: MBASE is 0": {"generators": [(1, "1", 70, 1.04, 0, 0.2)]},
    "radial.dyr, line 2: ANDES reads 2 values for GENCLS, but there are 3": {"dyr": "\n1 'GENCLS' 1 3 0 7 /"},
    "line 1: H is 'x'": {"dyr": "1 'GENCLS' 1 x 0 /"},
    "cannot start the machines at rest.* machine 1: IEEEX1": {
        "dyr": f"1 'GENROU' 1 {GENROU} /\n1 'IEEEX1' 1 0 0 0.06 0 0 9 -9 1 0.5 0.1 1 0 3.1 0.33 2.3 0.1 /"
    },
}


@pytest.mark.parametrize("message", BAD)
def test_what_cannot_be_run_is_our_error(message, tmp_path):
    with pytest.raises(ws.Error, match=message):
        ws.read_grid(*radial(tmp_path, **BAD[message]), solved_voltages=True)


def test_a_file_cut_short_or_of_the_wrong_kind_is_refused(tmp_path):
    raw, dyr = radial(tmp_path, "1 'GENCLS' 1 3 0 /")
    with pytest.raises(ws.FileError, match="which comes first"):
        ws.read_grid(dyr, raw)
    raw.write_text("\n".join(raw.read_text().splitlines()[:12]))
    with pytest.raises(ws.FileError, match="closes its branch data"):
        ws.read_grid(raw, dyr)


@pytest.mark.parametrize(
    ("raw", "dyr", "cases", "bus"),
    [
        ("rlgc__IEEE300Bus_modified_noHVDC_v2.raw", "rlgc__IEEE300_dyn_v2_cmld_psse.dyr", 91, 3),
        ("rlgc__ACTIVSg2000.RAW", "rlgc__ACTIVSg2000_dyn_cmld_zone3_v1.dyr", 71, 7017),
    ],
)
def test_planning_cases_start_at_rest_and_take_a_fault(raw, dyr, cases, bus, reference_data):
    grid = ws.read_grid(reference_data / "grids" / raw, reference_data / "records" / dyr, solved_voltages=True)
    V = ws.simulate(grid, ws.fault(1, 0.02, X=0.01, bus=bus), [0, 0.019, 0.03, 0.05], max_step=1 / 60).bus(bus)["V"]
    assert len(grid.cases) == cases
    assert V[1] == pytest.approx(V[0], abs=1e-5) and V[2] < 0.7 < 0.85 < V[3]
