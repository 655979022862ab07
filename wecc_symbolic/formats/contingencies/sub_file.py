"""PSS/E's subsystem file, which names sets of buses."""

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.contingencies.parts import Selectors, Subsystem
from wecc_symbolic.formats.contingencies.words import Words, statements
from wecc_symbolic.formats.text import Unreadable, excerpt

_SINGLES = {"BUS": "bus", "AREA": "area", "ZONE": "zone", "OWNER": "owner", "KV": "kV"}
_RANGES = {"BUSES": "bus", "AREAS": "area", "ZONES": "zone", "OWNERS": "owner", "KVRANGE": "kV"}
SELECTORS = (*_SINGLES, *_RANGES)


def read(text: str, source: str) -> dict[str, Subsystem]:
    reader = _Reader()
    for words in statements(text, source):
        try:
            while words:
                reader.take(words)
        except Unreadable as cause:
            raise FileError(f"{source}, line {words.line}: {cause}") from None
    if not reader.subsystems:
        raise FileError(f"{source} holds no subsystem. Each begins with SUBSYSTEM and its name.")
    return reader.subsystems


def add_selector(words: Words, selectors: Selectors) -> None:
    keyword = words.expect(*SELECTORS)
    kind = (_SINGLES | _RANGES)[keyword]
    value = words.number if kind == "kV" else words.whole
    low = value(f"the {kind}")
    high = value(f"the last {kind} of the range") if keyword in _RANGES else low
    if high < low:
        raise Unreadable(f"the range of {keyword} falls from {low:g} to {high:g}. Swap its ends.")
    selectors.setdefault(kind, []).append((low, high))


class _Reader:
    def __init__(self) -> None:
        self.subsystems: dict[str, Subsystem] = {}
        self._subsystem: Subsystem | None = None
        self._own: Selectors = {}
        self._joined: Selectors | None = None
        self._in_participation = False

    def take(self, words: Words) -> None:
        if self._in_participation:
            self._in_participation = not words.take("END")
            words.rest()
        elif words.take("END"):
            if self._joined is None:
                self._subsystem = None
            self._joined = None
        elif words.take("SUBSYSTEM", "SYSTEM"):
            self._begin(words.text("a name").upper())
        elif self._subsystem is None:
            raise Unreadable(f"{words} stands outside any SUBSYSTEM.")
        elif words.take("JOIN"):
            if words and words.keywords[0] not in SELECTORS:
                words.text("a name")
            self._joined = {}
            self._subsystem.groups.append(self._joined)
        elif words.keywords[0] in ("SCALE", "PARTICIPATE"):
            # These say how power is shifted, and not which buses belong.
            self._in_participation = words.keywords[0] == "PARTICIPATE"
            words.rest()
        else:
            add_selector(words, self._own if self._joined is None else self._joined)

    def _begin(self, name: str) -> None:
        if name in self.subsystems:
            raise Unreadable(f"the subsystem {excerpt(name)} is given twice. Rename one.")
        self._own = {}
        self._joined = None
        self._subsystem = self.subsystems[name] = Subsystem([self._own])
