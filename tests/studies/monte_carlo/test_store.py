import errno
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wecc_symbolic as ws
from wecc_symbolic.studies.monte_carlo import archive

xarray, zarr = pytest.importorskip("xarray"), pytest.importorskip("zarr")
pytestmark = pytest.mark.filterwarnings("ignore::wecc_symbolic.Notice")

# Some samples draw a negative rs, and fail.
STUDY = {"vary": {"H": "20%", "sag.a": "0.2 to 0.9", "rs": "-0.001 to 0.05"}, "n": 9000, "seed": 7, "t": [0, 1.05, 1.4]}
CUT_OFF = """
import os, sys, wecc_symbolic as ws
from wecc_symbolic.studies.monte_carlo.store import Store
from wecc_symbolic.studies.monte_carlo import archive

archive._CHECKPOINT_SECONDS, archive._CHECKPOINT_SHARE, write = 0, 1e9, Store.write_piece

def write_until_signal(store, name, where, values):
    if name == "measures" and where[-1] > 3000:
        os.kill(os.getpid(), {signal})
    write(store, name, where, values)

Store.write_piece = write_until_signal
ws.monte_carlo(ws.load("paper_motor_a"), ws.sag(b=30), store=sys.argv[1], **{study})
"""


def run(store, case=None, disturbance=None, **changes):
    return ws.monte_carlo(case or ws.load("paper_motor_a"), disturbance or ws.sag(b=30), store=store, **STUDY | changes)


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def resumed(store, **changes):
    """The result, and the number of samples that it found in the store."""
    seen = []
    return run(store, progress=lambda done, _: seen.append(done), **changes), seen[0]


def interrupt(done, _):
    if done > 3000:
        raise KeyboardInterrupt


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "study.zarr"
    return run(path, workers=1), path


@pytest.mark.filterwarnings("error")
def test_xarray_opens_the_store(unbroken):
    mc, path = unbroken
    with xarray.open_zarr(path) as stored:
        np.testing.assert_array_equal(stored.trajectories.sel(output="Q"), mc["Q"])
        np.testing.assert_array_equal(stored.samples.sel(parameter="sag.a"), mc.samples["sag.a"])
        np.testing.assert_array_equal(stored.measures.sel(measure="stalled"), mc.measures["stalled"])
        np.testing.assert_array_equal(stored.event_times.sel(event="stalled"), mc.event_times["stalled"])
        np.testing.assert_array_equal(stored["mean"].sel(output="Q"), mc.summary("Q").mean)
        np.testing.assert_array_equal(stored.quantiles.sel(output="Q", quantile=0.95), mc.summary("Q").quantiles[0.95])
        np.testing.assert_array_equal(stored.status == 0, mc.ok)
        last = np.flatnonzero(~mc.ok)[-1]
        assert stored.failed == mc.failed and stored.reason.to_numpy()[last] == mc.reason(last)
        assert stored.time.values.tolist() == STUDY["t"]
        assert json.loads(stored.attrs["parameters"]) == dict(mc.case.parameters)
        assert (stored.attrs["seed"], stored.attrs["rtol"], stored.attrs["atol"]) == (7, 1e-6, 1e-6)
        assert stored.attrs["kernel_hash"] == archive.kernel_hash(mc.case)


def test_a_store_changes_no_result(unbroken, assert_identical):
    assert_identical(unbroken[0], run(None, keep=False))
    np.testing.assert_array_equal(unbroken[0]["P"], run(None)["P"])


def test_a_finished_study_is_read_and_not_run(unbroken, assert_identical):
    stamps = {path: path.stat().st_mtime_ns for path in unbroken[1].rglob("*")}
    mc, found = resumed(unbroken[1])
    assert found == mc.n and stamps == {path: path.stat().st_mtime_ns for path in unbroken[1].rglob("*")}
    assert_identical(mc, unbroken[0], trajectories=True)


@pytest.mark.skipif(sys.platform == "win32", reason="no such signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_after_a_signal_in_the_middle_of_a_chunk_it_ends_bit_identical(unbroken, tmp_path, assert_identical, name):
    store, number = tmp_path / "study.zarr", int(getattr(signal, name))
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script += CUT_OFF.format(signal=number, study=STUDY)
    assert subprocess.run([sys.executable, "-c", script, store], capture_output=True).returncode == -number
    assert np.isnan(xarray.open_zarr(store).failed)
    for torn in f"reason/0.{'0' * 32}.partial", f"measures/.{'0' * 32}.3":
        (store / torn).write_bytes(b"torn")
    mc, found = resumed(store, workers=2)
    assert found == 3072 and files(store) == files(unbroken[1])
    assert_identical(mc, unbroken[0], trajectories=True)


@pytest.mark.parametrize("design", ["lhs", "sobol", "saltelli"])
def test_every_design_resumes(tmp_path, design):
    study = {"design": design, "n": 1024 if design == "saltelli" else 4096, "keep": False}
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "a", progress=interrupt, **study)
    assert resumed(tmp_path / "a", **study)[1] == 3072
    run(tmp_path / "b", **study)
    assert files(tmp_path / "a") == files(tmp_path / "b")


@pytest.mark.parametrize("room", [3, 80, 115])
def test_after_a_full_disk_it_ends_bit_identical(unbroken, tmp_path, monkeypatch, room):
    writes, replace = iter(range(room)), Path.replace

    def replace_while_there_is_room(path, target):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(archive, "_CHECKPOINT_SECONDS", 0)
        patch.setattr(archive, "_CHECKPOINT_SHARE", 1e9)
        patch.setattr(Path, "replace", replace_while_there_is_room)
        with pytest.raises(ws.FileError, match=r"No space left on device.*same command"):
            run(tmp_path / "study.zarr")
    assert (resumed(tmp_path / "study.zarr")[1] > 0) == (room > 3)
    assert files(tmp_path / "study.zarr") == files(unbroken[1])


def test_what_the_disk_cannot_hold_is_refused_at_once(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=500_000)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: usage)
        with pytest.raises(ws.FileError, match="keep no trajectories"):
            run(tmp_path / "study.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "aspect"),
    [
        ({"case": ws.load("paper_motor_b")}, "the case"),
        ({"disturbance": ws.sag(b=6)}, "the disturbance"),
        ({"vary": STUDY["vary"] | {"H": "21%"}}, "the variation"),
        ({"seed": 8}, "the seed"),
        ({"n": 9001}, "n"),
        ({"design": "lhs"}, "the design"),
        ({"t": [0, 1, 2]}, "the times"),
        ({"outputs": ["Q", "P"]}, "the outputs"),
        ({"atol": 1e-7}, "the tolerances"),
        ({"keep": False}, "whether trajectories are kept"),
    ],
)
def test_another_study_is_never_mixed_in(unbroken, changes, aspect):
    before = files(unbroken[1])
    with pytest.raises(ws.FileError, match=rf"another study, which differs in: {aspect}[.,]"):
        run(unbroken[1], **changes)
    assert files(unbroken[1]) == before


def test_other_equations_are_never_mixed_in(unbroken):
    model = ws.model("motor")
    model.replace("Q", 2 * model.definition("Q"))
    assert archive.kernel_hash(ws.Case(model)) != archive.kernel_hash(ws.Case(ws.model("motor")))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ws.FileError, match="differs in: the equations"):
        patch.setattr(archive, "kernel_hash", lambda _: "other")
        run(unbroken[1])


def test_what_is_no_store_of_ours_is_left_alone(tmp_path):
    (tmp_path / "folder").mkdir()
    for path in tmp_path / "file", tmp_path / "folder" / "notes.txt":
        path.write_text("mine")
    zarr.create_group(tmp_path / "other.zarr", zarr_format=2)
    before = files(tmp_path)
    for name in "file", "folder", "other.zarr":
        with pytest.raises(ws.FileError, match="not the store of a Monte Carlo study"):
            run(tmp_path / name)
    with pytest.raises(ws.FileError, match="folder does not exist"):
        run(tmp_path / "missing" / "study.zarr")
    assert files(tmp_path) == before


@pytest.mark.parametrize("file", ["checkpoint.npz", "measures/0.2", "status/1"])
@pytest.mark.parametrize("damage", [lambda path: path.write_bytes(path.read_bytes()[:100]), Path.unlink])
def test_a_damaged_store_is_run_again_and_never_believed(unbroken, tmp_path, file, damage):
    store = shutil.copytree(unbroken[1], tmp_path / "study.zarr")
    damage(store / file)
    assert resumed(store)[1] == 0 and files(store) == files(unbroken[1])


def test_lost_trajectories_are_not_read_as_nan(unbroken, tmp_path):
    store = shutil.copytree(unbroken[1], tmp_path / "study.zarr")
    (store / "trajectories" / "1.2.0").unlink()
    with pytest.raises(ws.FileError, match="damaged or missing"):
        run(store)["Q"]


def test_a_model_without_events_or_outputs_asked_for_is_stored(tmp_path):
    study = {"vary": {"P0": "10%"}, "n": 5, "outputs": [], "store": tmp_path}
    for _ in range(2):
        assert ws.monte_carlo(ws.Case("zip_load"), ws.sag(), **study).ok.all()
    stored = xarray.open_zarr(tmp_path)
    assert stored.samples.shape == (1, 5) and stored.reason.to_numpy().tolist() == [""] * 5


def test_a_store_of_version_1_opens_and_a_newer_one_is_refused(toy, tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("store_v1.zip"), tmp_path)
    monkeypatch.setattr(archive, "kernel_hash", lambda _: "version 1")
    seen, study = [], {"vary": {"rate": [0.25, -1, 4]}, "t": [0, 1], "store": tmp_path}
    mc = ws.monte_carlo(toy, progress=lambda done, _: seen.append(done), **study)
    assert seen == [3] and mc.ok.tolist() == [True, False, True]
    np.testing.assert_allclose(mc["ramp"][:, 1], [0.25, np.nan, 4])
    np.testing.assert_allclose(mc.summary("ramp").mean, [0, 2.125], atol=1e-12)
    head = tmp_path / ".zattrs"
    head.write_text(json.dumps(json.loads(head.read_text()) | {"version": 2}))
    with pytest.raises(ws.FileError, match=r"version 2.*Upgrade"):
        ws.monte_carlo(toy, **study)
