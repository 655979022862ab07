"""The table of names, against records that are put together from it alone."""

import names
import pytest

import wecc_symbolic as ws

PAGE = names.PAGE.read_text(encoding="utf-8")
ROWS = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in PAGE.splitlines() if "| J+" in line]


def test_the_page_is_fresh():
    assert names.page() == PAGE, "Run make generate."


@pytest.mark.filterwarnings("error::wecc_symbolic.Notice")  # as for a label that names another position
def test_a_value_at_a_listed_place_becomes_the_listed_parameter(tmp_path):
    usual = ws.load("mixed").parameters
    values = {name: usual[name] for *_, name, _, _ in ROWS}
    values |= {name: (value or 0.5) * (1 - k / 1000) for k, (name, value) in enumerate(values.items()) if name != "LTC"}
    cons, labelled = ["3"] * 133, ["3"] * 40 + ["1"] * 80
    for _, con, label, position, name, *_ in ROWS:
        cons[int(con.removeprefix("J+"))] = str(values[name])
        if position.isdecimal():
            labelled[int(position) - 1] = f'"{label.split(",")[0]}" {values[name]}'
    (tmp_path / "a.dyr").write_text(f"1 'USRLOD' 1 'CMLDBLU2' 12 1 2 133 27 146 48 0 0 {' '.join(cons)} /")
    (tmp_path / "a.dyd").write_text(f'cmpldw 1 "A" 230 "1" : #9 mva={values["MVA"]} {" ".join(labelled)}')
    (psse,), (pslf,) = ws.read_records(tmp_path / "a.dyr"), ws.read_records(tmp_path / "a.dyd")
    assert len(ROWS) == 130
    for _, _, label, position, name, *_ in ROWS:
        assert psse[name] == values[name]
        assert pslf[name] == (values[name] if position else float(label.removeprefix("fixed at ")))
