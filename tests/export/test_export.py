import math
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import wecc_symbolic as ws
from wecc_symbolic.export.reference import PAGES, reference
from wecc_symbolic.language import Model, lag

NASTY = r"50% of a_b & <b>$x$</b> | {\input{f}} #1 ^~ *[x]* `y`"


def own_model():
    m = Model("own_model", NASTY)
    T = m.parameter("T_x", 0.25, "s", NASTY, (0, 2), tex="T_x")
    x = lag(m, "x", m.let("u", 2 * m.input("V", 1) ** 2, description=NASTY), T, limits=(0, 3), tex="E'")
    m.output("y", x**2, "pu")
    return m


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_pages_are_fresh(name):
    page = Path(__file__).parents[2] / "docs" / "reference" / name
    assert page.read_text(encoding="utf-8") == reference(name), "Run make generate."


def test_the_printed_equations_are_those_that_are_compiled():
    """The text is Python, so evaluate it away from the equilibrium."""
    case = ws.load("paper_motor_b").set({"two_cage": 1, "A": 0.2, "B": 0.1})
    model, text = ws.dynamics(case), ws.equations(case)
    x, u = model.x0 + np.array([0.05, -0.02, 0.03, 0.01, 0.04]), [0.9, 0.2, 1.01]
    names = {**vars(math), **case.parameters, **dict(zip(model.states + model.inputs, [*x, *u], strict=True))}
    sections = dict(re.findall(r"(\w+)\n-+\n\n(.*?)\n\n", text, re.S))
    exec(sections["Definitions"] + "\n" + sections["Outputs"], names | {"Tm0": 0}, found := {})
    assert [found["P"], found["Q"]] == pytest.approx(model.output(x, u), rel=1e-12)
    equations = re.findall(r"(.*?)\*?d\((\w+)\)/dt = ([^,\n]*)", sections["Equations"])
    assert [state for _, state, _ in equations] == model.states
    assert [eval(T or "1", names | found) for T, _, _ in equations] == pytest.approx(model.T)
    assert [eval(rate, names | found) for _, _, rate in equations[:4]] == pytest.approx(model.rhs(x, u)[:4], rel=1e-12)


def test_latex_of_a_small_model():
    text = ws.equations(own_model(), "latex")
    assert r"T_x\,\frac{d E'}{d t} = u - E',\ \text{held at or over}\ 0,\ \text{held at or under}\ 3" in text
    assert r"u = 2\,{V}^{2}" in text and r"y = {E'}^{2}" in text and r"E'(0) = u" in text


def test_a_case_shows_its_own_values_and_algebraic_states(chain):
    case = ws.Case("motor", {"H": 0.0812}, algebraic=["Epp_d"])
    assert "| `H` | $H$ | 0.0812 | above 0 | s | Inertia constant |" in ws.parameter_table(case, "markdown")
    assert "| `H` | $H$ | 0.05 |" in ws.parameter_table("motor", "markdown")
    assert "\n0 = Ep_d - Epp_d" in ws.equations(case)
    assert re.search(r"^T3 +0.125 +at least 0 +s", ws.parameter_table(chain.set({"T3": 0.125})), re.M)


def test_users_words_stay_words_in_markdown():
    row = ws.parameter_table(own_model(), "markdown").splitlines()[-1]
    assert len(re.findall(r"(?<!\\)\|", row)) == 7
    text = ws.equations(own_model(), "markdown")
    assert "<b>" not in text and r"\input" not in text.replace(r"\\input", "") and "$x$" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(tmp_path):
    body = [
        write(model, "latex") for model in (own_model(), "composite") for write in (ws.equations, ws.parameter_table)
    ]
    opening = r"\documentclass{article}\usepackage{amsmath,longtable}\begin{document}"
    (tmp_path / "page.tex").write_text("\n".join([opening, *body, r"\end{document}"]))
    done = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:]


def test_mistakes_are_named(chain):
    for source, format, message in [("motor", "tex", "latex"), ("moter", "text", "motor"), (chain, "text", "Give the")]:
        with pytest.raises(ws.Error, match=message):
            ws.equations(source, format)
