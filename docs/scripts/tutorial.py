"""Makes docs/tutorial.ipynb from docs/tutorial.md, runs it, and puts what it prints and draws back on the page."""

import base64
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import nbformat
from nbclient import NotebookClient
from pictures import DOCS, keep

PAGE, NOTEBOOK = DOCS / "tutorial.md", DOCS / "tutorial.ipynb"
# A block of code, what it prints if anything, and the picture that it draws.
STEP = re.compile(
    r"```python\n(?P<code>[^`]*)\n```\n\n(?:```text\n(?P<printed>[^`]*)```\n\n)?(?P<picture>!\[.*\]\(pictures/(?P<file>.*)\))"
)


class Shown(NamedTuple):
    printed: str
    pictures: list[bytes]
    warnings: str


def notebook(page: str) -> Any:
    """Without outputs, so that it changes only when the page does."""
    cells, done = [], 0
    for step in STEP.finditer(page):
        cells += [
            nbformat.v4.new_markdown_cell(page[done : step.start()].strip()),
            nbformat.v4.new_code_cell(step["code"]),
        ]
        done = step.end()
    cells.append(nbformat.v4.new_markdown_cell(page[done:].strip()))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def run(path: Path, folder: Path) -> list[Shown]:
    """What each cell of code shows in Jupyter."""
    book = nbformat.read(path, 4)
    backend = "import os; os.environ['MPLBACKEND'] = 'module://matplotlib_inline.backend_inline'"
    arguments = [f"--IPKernelApp.exec_lines={backend}"]
    NotebookClient(book, timeout=900, extra_arguments=arguments, resources={"metadata": {"path": folder}}).execute()
    return [_shown(cell.outputs) for cell in book.cells if cell.cell_type == "code"]


def _shown(outputs: list[Any]) -> Shown:
    printed, warnings = (
        "".join(each.text for each in outputs if each.get("name") == name) for name in ("stdout", "stderr")
    )
    pictures = [base64.b64decode(each.data["image/png"]) for each in outputs if "image/png" in each.get("data", ())]
    return Shown(printed, pictures, warnings)


if __name__ == "__main__":
    page = PAGE.read_text(encoding="utf-8")
    NOTEBOOK.write_bytes(f"{nbformat.writes(notebook(page))}\n".encode())
    with TemporaryDirectory() as scratch:
        results = iter(run(NOTEBOOK, Path(scratch)))

    def renewed(step: re.Match[str]) -> str:
        printed, (picture,), warnings = next(results)
        print(warnings, end="")
        keep(picture, step["file"])
        return f"```python\n{step['code']}\n```\n\n" + f"```text\n{printed}```\n\n" * bool(printed) + step["picture"]

    PAGE.write_bytes(STEP.sub(renewed, page).encode())
