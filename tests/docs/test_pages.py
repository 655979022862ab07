"""Every block of the README and the manual runs as written: a page's blocks in order, in a folder of the sample files.

A block whose first line is a comment with a file's name, such as `# heater.py`, is also saved as that file.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import wecc_symbolic as ws
from wecc_symbolic.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_NEEDS = {"stores.md": "distributed"}
_BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.M)
_FILE = re.compile(r"# (\w+\.\w+)\n")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def check_setup(words):
    """Installing, and what takes minutes, cannot run here: test_installed.py and test_examples.py stand in."""
    extras = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
    match words:
        case ["make", *targets]:
            assert all(re.search(rf"^{target}:", text_of(ROOT / "Makefile"), re.M) for target in targets)
        case [_, "-m", "pip", "install", *_, source]:
            assert set(re.search(r"\[(.*)\]", source)[1].split(",")) <= extras.keys()
            assert ".whl" not in source or source.startswith(f"wecc_symbolic-{ws.__version__}-py3-none-any.whl")
        case [_, "-m", "venv" | "pytest", *_] | [".venv\\Scripts\\activate"] | ["source", ".venv/bin/activate"]:
            pass
        case ["python", script, *_]:
            assert (ROOT / script).is_file()
        case _:
            pytest.fail(f"Nothing checks the command {words}.")


def run_command(line):
    assert "'" not in line and not line.endswith("\\"), f"Windows would not take {line}"
    words = shlex.split(line.replace("\\", "\\\\"), comments=True)
    if words[0] == "wecc-symbolic":
        done = CliRunner().invoke(app, words[1:], catch_exceptions=False)
        assert done.exit_code == 0, f"{line}\n{done.output}"
    else:
        check_setup(words)


@pytest.mark.filterwarnings("ignore::wecc_symbolic.Notice")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name != "tutorial.md" and "```" in text_of(page)], ids=name_of
)
def test_a_pages_blocks_run(page, tmp_path, monkeypatch):
    if page.name in _NEEDS:
        pytest.importorskip(_NEEDS[page.name])
    monkeypatch.chdir(tmp_path)
    ws.sample_files()
    names, text = {"__name__": "__main__"}, text_of(page)
    for block in _BLOCK.finditer(text):
        language, code = block.groups()
        if file := _FILE.match(code):
            Path(file[1]).write_text(code, encoding="utf-8")
        if language == "python":
            exec(compile("\n" * text.count("\n", 0, block.start(2)) + code, page, "exec"), names)
        elif language in ("sh", "bat"):
            for line in filter(None, code.splitlines()):
                run_command(line)
        elif language == "toml":
            ws.load_study(file[1])
        else:
            assert language in ("text", "math")
    pyplot.close("all")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", _BLOCK.sub("", text_of(page)), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", _BLOCK.sub("", text_of(page)))):
        file, _, anchor = link.partition("#")
        if "://" not in link:
            yield (page.parent / file).resolve() if file else page, anchor


def test_every_link_leads_somewhere():
    broken = [
        (name_of(page), target.name, anchor)
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) - {target for target, _ in links(PAGES[0])} == set()
    assert set((ROOT / "docs").rglob("*.png")) - {target for page in PAGES for target, _ in links(page)} == set()
