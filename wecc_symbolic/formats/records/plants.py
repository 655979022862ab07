"""The records of a .dyr file that are no loads: machines, their controls, and whatever else it holds."""

import os
from dataclasses import dataclass
from pathlib import Path

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.records import dyr
from wecc_symbolic.formats.records.records import SIZE_LIMIT
from wecc_symbolic.formats.text import Unreadable, read_text, whole

# Before PSS/E had these models in its library it shipped them as user models, with the same fields.
OTHER_SPELLINGS = {
    "GENTPJU1": "GENTPJ1",
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REPCAU1": "REPCA1",
    "REPCTA1": "REPCA1",
    "REPCTAU1": "REPCA1",
    "WTDTAU1": "WTDTA1",
    "WTARAU1": "WTARA1",
    "WTPTAU1": "WTPTA1",
    "WTTQAU1": "WTTQA1",
}
_EVENTS = ("TOGGLE", "TOGGLER", "FAULT")  # ANDES writes its events among the models
_USER_MODEL = "USRMDL"
_USER_HEADER = 10  # fields: bus, USRMDL, id, name, two codes, and four counts


@dataclass(frozen=True, slots=True)
class PlantRecord:
    """A record's values stay text, since only its model knows which of them are ids."""

    line: int
    model: str
    bus: int | None  # None if the record does not begin with a bus number
    id: str
    fields: tuple[str, ...]
    is_closed: bool
    counts: tuple[str, ...] = ()  # of the ICONs and CONs, as a user model's header states them

    def values(self) -> tuple[str, ...]:
        """The fields, once the record is known to be whole."""
        if not self.is_closed:
            raise Unreadable(f"this {self.model} record has no closing slash.")
        stated = sum(whole("a count in the header", each) for each in self.counts)
        if self.counts and stated != len(self.fields):
            raise Unreadable(
                f"the header of this {self.model} record announces {stated} values, but {len(self.fields)} follow."
            )
        return self.fields


@dataclass(frozen=True)
class PlantFile:
    records: list[PlantRecord]
    event_lines: list[int]


def read_plant_records(path: str | os.PathLike[str]) -> PlantFile:
    if ".dyr" not in map(str.lower, Path(path).suffixes[-2:]):
        raise FileError(f"{path}: machines come from a PSS/E .dyr file only, whose name must end so.")
    text = read_text(path, limit=SIZE_LIMIT, kind="record file", legacy=True)
    found = PlantFile([], [])
    for line, fields, is_closed in dyr.split(text):
        words = [each.strip("'\" ") for each in fields]
        model = dyr.model_of(fields)
        if len(words) > 1 and words[1].upper() in _EVENTS:
            found.event_lines.append(line)
        elif model is not None and not dyr.is_load(model, fields):  # the reader of loads tells of the rest
            found.records.append(_record(line, model, words, is_closed))
    return found


def _record(line: int, model: str, words: list[str], is_closed: bool) -> PlantRecord:
    number = words[0].removeprefix("-")
    bus = int(number) if number.isdecimal() else None
    id = words[2].upper() if len(words) > 2 else ""
    if words[1].upper() == _USER_MODEL:
        counts = tuple(words[6:8])
        return PlantRecord(line, model, bus, id, tuple(words[_USER_HEADER:]), is_closed, counts)
    return PlantRecord(line, model, bus, id, tuple(words[3:]), is_closed)
