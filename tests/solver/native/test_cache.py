"""Generated files and machine code: never stale, never mixed up, never half-written."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wecc_symbolic as ws
from wecc_symbolic.cases import catalog
from wecc_symbolic.solver.native import loader
from wecc_symbolic.solver.target import Target

ROOT = Path(ws.__file__).parents[1]
LAG = """
from wecc_symbolic.language import Model, lag

def lagging():
    m = Model("lagging")
    lag(m, "x", 2 * m.input("V", 1), 0.5)
    return m
"""
REPORT = """
import json, wecc_symbolic as ws
from wecc_symbolic.cases.batch import Batch
def report():
    case = ws.Case("lagging")
    batch = Batch(case, None, lanes=1)
    batch.section("states", 1)[:] = 0
    rates, _, _, matrix = batch.jacobians()
    print(json.dumps([rates.item(), matrix[0, 0, 1], ws.simulate(case, ws.playback([0, 0], [1, 0]), [0.5])["x"][0]]))
"""


class Checkout:
    """A copy of the package with one tiny model, and a cache of its own that already holds the solver."""

    def __init__(self, folder):
        self.folder, self.cache, self.generated = folder, folder / "cache", folder / "generated"
        ignored = shutil.ignore_patterns("models", "generated", "__pycache__")  # a wheel holds generated/ inside
        shutil.copytree(ROOT / "wecc_symbolic", folder / "wecc_symbolic", ignore=ignored)
        self.model = folder / "wecc_symbolic/models/lagging.py"
        self.model.parent.mkdir()
        self.model.write_text(LAG)
        self.model.with_name("__init__.py").touch()
        self.model.with_name("other.py").write_text(LAG.replace("lagging", "other"))
        loader.load(Target(1), bdf_solver=None)
        entry = loader._entry("bdf_solver", None, Target(1))
        (self.cache / "machine").mkdir(parents=True)
        shutil.copy(ws.cache_dir() / entry, self.cache / entry)

    def start(self, *arguments, **environment):
        environment = os.environ | {"PYTHONPATH": "", "WECC_SYMBOLIC_CACHE": str(self.cache)} | environment
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen([sys.executable, *arguments], cwd=self.folder, env=environment, **pipes)

    def run(self, script, **environment):
        child = self.start("-c", script, **environment)
        printed = child.communicate()[0]
        assert child.returncode == 0, printed
        return printed

    def catalog(self, *arguments, **environment):
        child = self.start("-m", "wecc_symbolic.cases.catalog", *arguments, **environment)
        return child.communicate()[0], child.returncode


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def expected(gain):
    return pytest.approx([gain, gain, gain / np.e], rel=1e-4)


def test_an_edit_changes_the_rhs_the_jacobian_and_the_trajectory(checkout):
    assert checkout.catalog()[1] == 0
    assert json.loads(checkout.run(REPORT + "report()")) == expected(2)
    untouched, before = (checkout.generated / "other.json").stat().st_mtime_ns, checkout.model.stat()

    checkout.model.write_text(LAG.replace("2 *", "3 *"))
    os.utime(checkout.model, ns=(before.st_atime_ns, before.st_mtime_ns))  # the same size and time stamp
    message, status = checkout.catalog("--check")
    assert (status, "lagging.py" in message, "other" in message) == (1, True, False)
    assert json.loads(checkout.run(REPORT + "report()")) == expected(3)
    assert checkout.catalog("--check")[1] == 0
    assert (checkout.generated / "other.json").stat().st_mtime_ns == untouched

    edit = f"open({str(checkout.model)!r}, 'w').write({LAG!r})"
    reports = checkout.run(f"{REPORT}\nreport()\n{edit}\nreport()").splitlines()
    assert list(map(json.loads, reports)) == [expected(3), expected(2)]  # within one process too


def test_processes_share_an_empty_cache_and_mend_damaged_files(checkout):
    checkout.generated.mkdir()
    script = "import wecc_symbolic as ws; print(ws.simulate(ws.Case('lagging'), None, [1])['x'])"
    assert [child.communicate()[0] for child in [checkout.start("-c", script) for _ in range(3)]] == ["[2.]\n"] * 3

    [code], source = checkout.cache.glob("machine/lagging_*"), checkout.generated / "lagging.py"
    whole, text = code.read_bytes(), source.read_text()
    code.write_bytes(whole[:300])
    source.write_text(text.replace("2.0 *", "5.0 *"))
    assert source.read_text() != text
    assert checkout.run(script) == "[2.]\n"
    assert (len(code.read_bytes()), source.read_text()) == (len(whole), text)


def test_an_installed_copy_is_never_written_to_and_its_cache_can_be_cleared(checkout):
    checkout.catalog()
    shipped = checkout.generated.rename(checkout.folder / "wecc_symbolic/generated")
    before = {path: path.read_bytes() for path in shipped.iterdir()}
    checkout.model.write_text(LAG.replace("2 *", "3 *"))
    script = "import sys, wecc_symbolic as ws; source = ws.Case('lagging')._blueprint.source;"
    script += "print('3.0 *' in source, 'sympy' in sys.modules)"
    assert [checkout.run(script), checkout.run(script)] == ["True True\n", "True False\n"]
    assert {path: path.read_bytes() for path in shipped.iterdir()} == before

    (checkout.cache / "machine/notes.txt").write_text("mine")
    checkout.run("import wecc_symbolic as ws; ws.clear_cache()")
    assert [path.name for path in checkout.cache.rglob("*.*")] == ["notes.txt"]
    assert "Cannot write to" in checkout.run(script, WECC_SYMBOLIC_CACHE=str(checkout.model))


def test_the_key_covers_the_solver_the_compiler_the_processor_and_the_width(checkout):
    script = (
        "from wecc_symbolic.cases import catalog; from wecc_symbolic.solver import target;"
        "from wecc_symbolic.solver.native import loader;"
        "print(*(loader._entry('a', source, target.Target.from_environment())[-26:] for source in (None, 'a')),"
        "catalog._digest(['lagging']))"
    )

    def changes(file=None, **environment):
        before = checkout.run(script).split()
        if file:
            with (checkout.folder / "wecc_symbolic" / file).open("a") as appended:
                appended.write("# edited\n")
        return [old != new for old, new in zip(before, checkout.run(script, **environment).split(), strict=True)]

    assert changes("solver/methods/bdf.py") == [True, False, False]
    assert changes("solver/lanes/elementary.py") == [True, True, False]
    assert changes("compiler/graph.py") == changes("language/blocks.py") == [False, False, True]
    assert changes(WECC_SYMBOLIC_LANES="2") == changes(NUMBA_CPU_NAME="generic") == [True, True, False]


def test_a_model_depends_on_one_that_it_takes_by_name(checkout):
    checkout.model.with_name("mine.py").write_text(
        "from wecc_symbolic import model\ndef mine(): return model('lagging')"
    )
    assert (
        checkout.run("from wecc_symbolic.cases import catalog; print(*catalog._model_files('mine'))")
        == "lagging mine\n"
    )


def test_a_broken_model_file_is_reported_with_its_line(checkout):
    checkout.model.write_text(LAG.replace("0.5", "T"))
    message, status = checkout.catalog()
    assert (status, "lagging.py, line 6: NameError" in message, "Traceback" in message) == (1, True, False)


def test_models_of_one_name_from_separate_processes_keep_their_own_code():
    def script(*gains):
        cases = "".join(f"{LAG.replace('2 *', f'{gain} *')}\ncases.append(ws.Case(lagging()))" for gain in gains)
        runs = "print([ws.simulate(case, None, [1])['x'].item() for case in cases * 2])"
        command = [sys.executable, "-c", f"import wecc_symbolic as ws\ncases = []\n{cases}\n{runs}"]
        return json.loads(subprocess.check_output(command))

    assert [script(2), script(3), script(2, 3)] == [[2, 2], [3, 3], [2, 3, 2, 3]]


@pytest.mark.parametrize("seed", ["1", "2"])
def test_generated_code_does_not_depend_on_the_hash_seed(seed):
    script = "import json; from wecc_symbolic.cases import catalog; print(json.dumps(catalog.generate('composite')))"
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
    assert json.loads(printed) == catalog.generate("composite")


def test_a_warm_start_imports_no_compiler():
    ws.simulate(ws.load("paper_motor_a"))
    script = (
        "import sys, wecc_symbolic as ws; ws.simulate(ws.load('paper_motor_a'), ws.sag());"
        "print([name for name in ('sympy', 'numba', 'scipy', 'matplotlib', 'pandas') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_run_builds_only_the_solver_of_its_method(method):
    script = f"""if True:
        import wecc_symbolic as ws
        from wecc_symbolic.solver.native import loader
        ws.simulate(ws.load("paper_motor_a"), ws.sag(), method={method!r})
        ws.monte_carlo(ws.load("paper_motor_a"), ws.sag(), {{"sag.a": [0.5, 0.6]}}, method={method!r})
        print(*sorted({{entry.split("-")[0] for entry in loader._loaded if "solver" in entry}}))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == f"machine/{method}_solver\n"
