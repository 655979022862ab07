import pytest

nbformat = pytest.importorskip("nbformat")
tutorial = pytest.importorskip("tutorial")

PAGE = tutorial.PAGE.read_text(encoding="utf-8")


def test_the_notebook_holds_all_the_code_of_the_page():
    book = nbformat.read(tutorial.NOTEBOOK, 4)
    assert book == tutorial.notebook(PAGE), "Run make docs."
    assert sum(cell.cell_type == "code" for cell in book.cells) == PAGE.count("```python") == 8


def test_in_jupyter_each_step_prints_what_the_page_says_and_shows_its_picture_once(tmp_path):
    shown = [(each.printed, len(each.pictures)) for each in tutorial.run(tutorial.NOTEBOOK, tmp_path)]
    assert shown == [(step["printed"], 1) for step in tutorial.STEP.finditer(PAGE)], "If that is right, run make docs."
