"""The configuration of a COMTRADE recording (IEEE C37.111, of 1991, 1999 and 2013).

Recorders are careless with it, so a field is looked at only when a result depends on it.
"""

import math
import re
from dataclasses import dataclass

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings.channels import Channel
from wecc_symbolic.formats.text import excerpt

ANALOG_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_WITHOUT_RATIO = ("deg", "rad", "Hz", "pu", "%")


@dataclass(frozen=True)
class Line:
    place: str
    fields: list[str]

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int, default: float = math.nan) -> float:
        try:
            value = float(re.sub("[dD]", "e", self.text(index)))
        except ValueError:
            return default
        return value if abs(value) < 1e39 else default

    def needed(self, index: int, name: str, empty: float = math.nan, least: float = -math.inf) -> float:
        if not (value := self.number(index) if self.text(index) else empty) >= least:
            raise FileError(
                f"{self.place}: not valid COMTRADE, since {name} is {excerpt(self.text(index))}. Export it again."
            )
        return value


@dataclass(frozen=True)
class Analog:
    """An,ch_id,ph,ccbm,uu,a,b,skew,min,max, and since 1999 primary,secondary,PS"""

    line: Line

    @property
    def skew(self) -> float:
        return 1e-6 * self.line.number(7, 0.0)

    @property
    def highest(self) -> float:
        return self.line.number(9, 0.0)

    def to_primary(self, channel: Channel) -> tuple[float, float]:
        """The factor and the offset that give the value on the primary side of the instrument transformer."""
        line, ratio = self.line, 1.0
        if line.text(12).upper().startswith("S") and channel.unit not in _WITHOUT_RATIO:
            if not (line.number(10) > 0 and line.number(11) > 0):
                raise FileError(f"{line.place}: {channel} holds secondary values, but no transformer ratio.")
            ratio = line.number(10) / line.number(11)
        return ratio * line.needed(5, "the multiplier"), ratio * line.needed(6, "the offset", 0.0)


class Config:
    def __init__(self, text: str, source: object, first_line: int = 1) -> None:
        blank = len(text) - len(text.lstrip())
        lines = [
            Line(f"{source}, line {number}", [field.strip().strip('"') for field in line.split(",")])
            for number, line in enumerate(text[blank:].split("\n"), first_line + text.count("\n", 0, blank))
        ]
        year = next((int(each) for each in lines[0].fields[2:] if re.fullmatch(r"(?:19|20)[0-9]{2}", each)), 1991)
        self.revision = 1991 if year < 1997 else 1999 if year < 2013 else 2013  # drafts and IEC editions have their own
        rest = [line for line in lines[1:] if any(line.fields)]
        counts = re.match(r"[^,]*,([0-9]{1,7}) ?A,([0-9]{1,7}) ?D", ",".join(rest[0].fields) if rest else "", re.I)
        if not counts:
            raise FileError(f"{source}, line {first_line + 1}: expected COMTRADE's channel counts, such as 6,4A,2D.")
        analog, total = int(counts[1]), int(counts[1]) + int(counts[2])
        if total > len(rest):
            raise FileError(f"{rest[0].place}: {total} channels are declared, but the file has fewer lines than that.")
        self.analogs = [Analog(line) for line in rest[1 : 1 + analog]]
        self.digitals = rest[1 + analog : 1 + total]
        self._read_sampling(rest[1 + total :], source)

    def _read_sampling(self, lines: list[Line], source: object) -> None:
        """lf; nrates; samp,endsamp for each rate; two dates; ft; timemult. Of these lf and the dates may be blank."""
        end = next((k for k, line in enumerate(lines) if line.text(0).upper() in ANALOG_TYPES), None)
        if end is None:
            raise FileError(f"{source} names none of the data formats {', '.join(ANALOG_TYPES)}. Export it again.")
        self.format = lines[end].text(0).upper()
        self._multiplier = lines[end + 1] if len(lines) > end + 1 and self.revision > 1991 else Line("", [])
        first = next((k for k, line in enumerate(lines[:end]) if line.text(1)), end)
        if first not in (1, 2):
            raise FileError(f"{lines[0].place}: expected the line frequency, after the channels that are declared.")
        frequency = lines[0].number(0) if first == 2 else 0
        self.frequency = frequency if frequency > 0 else None
        stop = first + max(1, int(lines[first - 1].needed(0, "the number of rates", least=0)))
        timed = lines[first - 1].number(0) == 0
        self.rates = [
            (0.0 if timed else line.needed(0, "the rate", least=0), int(line.needed(1, "the last sample", least=0)))
            for line in lines[first : min(stop, end + 1)]
        ]
        self._nanoseconds = any(re.search(r"\.[0-9]{7}", line.text(1)) for line in lines[stop:end])

    @property
    def tick(self) -> float:
        """The seconds that a timestamp counts. The digits of the dates tell nanoseconds from microseconds."""
        return self._multiplier.needed(0, "the time multiplier", 1.0, 1e-30) * (1e-9 if self._nanoseconds else 1e-6)

    def channels(self) -> list[Channel]:
        """The analog channels, and after them the digital ones that say whether a PMU's frame is valid."""
        lines = [each.line for each in self.analogs]
        keys = [(line.text(1), line.text(2), line.text(4)) for line in lines]
        alike = len(set(keys)) < len(keys)  # then only the circuit tells them apart
        channels = [
            Channel(n, line.text(1), line.text(4), line.text(3) * alike, line.text(2))
            for n, line in enumerate(lines, 1)
        ]
        return channels + [
            Channel(n, line.text(1), code="")
            for n, line in enumerate(self.digitals, len(lines) + 1)
            if line.text(1).upper().endswith(("DTVLD", "PMUERR"))
        ]
