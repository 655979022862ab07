"""What a column's heading says that it holds: which quantity, which part of a phasor, which phase, and where."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wecc_symbolic.formats.recordings.channels import (
    OTHER_UNITS,
    TIMESTAMP,
    UNITS,
    UNIX,
    YES_OR_NO,
    Channel,
    unit_named,
    words_of,
)

PHASES = ("a", "b", "c")
LINES = ("ab", "bc", "ca", "ba", "cb", "ac")
POSITIVE, TOTAL = "positive", "total"
MACHINE = frozenset(words_of("rotor gen generator machine delta internal"))


@dataclass(frozen=True)
class Meaning:
    """`quantity` is a signal's name or "fraction", of a second. It is "angle" only where the owner is not named."""

    quantity: str = ""
    part: str = ""  # "magnitude", "angle", "real" or "imaginary"
    phase: str = ""  # one of PHASES or LINES, POSITIVE or TOTAL
    place: frozenset[str] = frozenset()  # the other words, which tell where it was measured
    number: str = ""  # as in V1, which may be a phase, a sequence or a bus
    letter: str = ""  # as in Vr, which may be a phase, a real part or a receiving end
    usual_unit: str = ""  # of the simulator that writes such headings


def _by_word(lists: dict[str, str]) -> dict[str, str]:
    return {word: key for key, words in lists.items() for word in words.split()}


_QUANTITIES = {  # in order of precedence
    "status": "stat status statword quality flag flags valid validity invalid dtvld pmuerr",
    "fraction": "fracsec frac fraction fractional subsecond subseconds subsec fos",
    "f": "f freq frq frequency",
    "Q": "q reactive qlod qload qld mvar kvar",
    "P": "p active power plod pload pld mw kw watt watts",
    "I": "i current currents curr amp amps",
    "V": "v u volt volts voltage voltages vpu upu vbus vterm kv",
    "t": "t time times timestamp datetime ts utc seconds soc epoch unix",
}
_QUANTITY_OF = _by_word(_QUANTITIES)
_PART_OF = _by_word(
    {
        "magnitude": "mag magn magnitude abs rms amplitude",
        "angle": "angle angles ang angl phase ph phi theta arg deg rad",
        "real": "real re",
        "imaginary": "imaginary imag im",
    }
)
_PHASE_OF = _by_word({POSITIVE: "pos positive posseq", TOTAL: "total tot sum"})
_NEUTRAL = frozenset(
    words_of("phasor seq sequence part value measured avg average mean in of at pu hz ll ln word data")
)
_KNOWN = {*_QUANTITY_OF, *_PART_OF, *_PHASE_OF, *_NEUTRAL}
_NOT_OURS = frozenset(
    words_of(
        "temp temperature df dfdt dt rocof dfreq ref reference base nominal setpoint neg negative zero factor pf zone "
        "apparent energy thd harmonic unbalance imbalance flicker neutral residual dc vdc battery speed"
    )
)
_SPELLED_OUT = [  # compounds, as the words that they stand for
    (re.compile(pattern), words)
    for pattern, words in {
        r"\bpm ([0-9]+) ([vi])$": r"\2 \1 magnitude",
        r"\bpa ([0-9]+) ([vi])$": r"\2 \1 angle",
        r"\b([vui])phm\b": r"\1 magnitude",
        r"\b([vui])pha\b": r"\1 angle",
        r"\b([vi][abc])([a-z]?pm)\b": r"\1 \2",
        r"\b([vuipq])l(?= [123])": r"\1 l",
        r"\bc(?= [123] (?:mag|ang))": "i",
        r"\b(?:3|three) (?:ph|phase)\b|(?<=\b[pq] )3 p\b": "total",
        r"\b([pq]|[mk]w|[mk]var)([abc]|tot|total|sum)\b": r"\1 \2",
        r"\b(?:[vui][no]|3 [vui] 0)\b(?<!\bin)|^in$|\b[vui] n\b": "neutral",
        r"\b([vui])(ab|bc|ca|ba|cb|ac|[abc])[nge]?(rms|mag|ang|angle|re|im|[mari])?\b(?<!\b[vui]ang)": r"\1 \2 \3",
        r"\b([vui])(rms|mag|ang|angle|re|im|real|imag|pos|neg|ll|ln|avg|[mrixydqst])\b": r"\1 \2",
        r"(?<=\b[abc]) (?:to )?[nge]\b|(?<=\bl [123]) [nge]\b": "",
        r"\b(a) (b)\b|\b(b) (c)\b|\b(c) (a)\b": r"\1\2\3\4\5\6",
        r"\bl ([ln])\b": r"l\1",
        r"\bphase(?= (?:to (?:phase|neutral|ground) )?(?:voltage|current))(?: to \w+)?": "",
        r"\breal(?= power)": "active",
    }.items()
]
_NUMBERED_PHASE = re.compile(r"\b(?:l|phase|ph) ([123])(?:(?: l )?([123]))?\b")
_BY_NUMBER = {"1": "a", "2": "b", "3": "c"}
# Relays that write U21 are taken to mean phase 1 less phase 2.
_LINE_BY_NUMBER = {"12": "ab", "23": "bc", "31": "ca", "21": "ab", "32": "bc", "13": "ca"}

_SIMULATOR_HEADING = re.compile(r"(?:[0-9]+\s*-\s*)?([A-Za-z]{3,4})\s+([0-9]+)\b\s*(?:\[[^\]]*\]\s*(\w*))?")
_SIMULATORS = {  # PSS/E's channels, then PSLF's
    "VOLT": Meaning("V"),
    "ANGL": Meaning("V", "angle", usual_unit="deg"),
    "FREQ": Meaning("f", usual_unit="pu deviation"),
    "PLOD": Meaning("P", usual_unit="pu"),
    "QLOD": Meaning("Q", usual_unit="pu"),
    **dict.fromkeys(("VBUS", "VBUG", "VBUL"), Meaning("V")),
    **dict.fromkeys(("ABUS", "ABUG", "ABUL"), Meaning("V", "angle", usual_unit="deg")),
    **dict.fromkeys(("FBUS", "FBUG", "FBUL"), Meaning("f")),
    "PLD": Meaning("P", usual_unit="MW"),
    "QLD": Meaning("Q", usual_unit="Mvar"),
}
_RESEMBLING = {
    "angle": r"delta|ang(?:le?)?|[vu]\w?ang\w*|winkel",
    "f": r"\w*(?:freq|frec)\w*",
    "P": r"p(?:[egmlrst]|gen|elec|net|in|out|ac|line|flow|owr)?|\w*(?:mw|kw|watts?)|wirk\w+",
    "Q": r"q(?:[egmlrst]|gen|elec|net|in|out|ac|line|flow)?|\w*(?:mvar|kvar|vars)|blind\w+",
}
_PHASOR_CODE = re.compile(r"([abcp+1n20-])([mari])")  # COMTRADE's schema for phasors: the phase, then the part
_PART_BY_LETTER = {"m": "magnitude", "a": "angle", "r": "real", "i": "imaginary"}


def meaning(channel: Channel) -> Meaning:
    """What a heading says by itself."""
    if channel.unit in (TIMESTAMP, UNIX):
        return Meaning("t")
    if simulated := _simulated(channel):
        return simulated
    words = _words(channel)
    quantity = _quantity(words, channel.unit)
    if not quantity or (channel.unit == YES_OR_NO and quantity != "status"):
        return Meaning(place=frozenset(words))
    if quantity in ("t", "fraction", "status"):
        return Meaning(quantity, place=frozenset(word for word in words if not (word in _KNOWN or unit_named(word))))
    phase, words = _phase(words)
    parts = {_PART_OF[word] for word in words if word in _PART_OF}
    if channel.unit in UNITS["angle"]:
        parts = {"angle"}
    elif channel.unit or "magnitude" in parts:
        parts.discard("angle")  # the magnitude of a phase
    part = next((each for each in ("angle", "real", "imaginary", "magnitude") if each in parts), "")
    if part == "angle" and quantity in ("f", "P", "Q"):
        return Meaning(place=frozenset(words))
    marks = [word for before, word in zip(["", *words], words, strict=False) if before in _KNOWN]
    number = next((word for word in marks if word.isdigit()), "")
    letter = next((word for word in reversed(words[1:]) if word in tuple("marixydqst")), "")
    letter = "" if _QUANTITY_OF.get(letter) == quantity and words.count(letter) == 1 else letter
    place = frozenset(word for word in words if word not in _KNOWN or word == letter)
    return _with_code(Meaning(quantity, part, phase, place, number, letter), (channel.code or "").casefold())


def _simulated(channel: Channel) -> Meaning | None:
    if not (heading := _SIMULATOR_HEADING.match(channel.name)):
        return None
    kind, bus, machine = heading.groups()
    # PSS/E's ANGL with a machine's id, and PSLF's ang, are a rotor's.
    if (kind.upper() == "ANGL" and machine) or (kind == "ang" and heading.end() < len(channel.bare_name)):
        return Meaning("angle", "angle", place=frozenset((bus, "rotor")))
    known = _SIMULATORS.get(kind.upper())
    return known and replace(known, place=frozenset([bus]))


def _words(channel: Channel) -> list[str]:
    name = re.sub(r"(?<=[VUI])\+", " pos ", f"{channel.bare_name} {channel.detail}")
    text = " ".join(words_of(name))
    if channel.unit in ("V", "kV") or re.search(r"\b(?:[vui][abc]?|volt\w*|curr\w*)\b", text):
        text = re.sub(r"\bim(?:ag)?\b", "imaginary", text)  # elsewhere it is a current's magnitude
    for pattern, spelled in _SPELLED_OUT:
        text = pattern.sub(spelled, text)
    return text.split()


def _quantity(words: list[str], unit: str) -> str:
    named = [each for each in _QUANTITIES if any(_QUANTITY_OF.get(word) == each for word in words)]
    if not _NOT_OURS.isdisjoint(words) or unit in OTHER_UNITS or {"status", "t"} <= set(named):
        return ""
    if "V" in named and re.search(r"\b[vu](?: [abc1])? [iq]\b", " ".join(words)):
        named = ["V"]  # Vi and Vq
    if named[:1] in (["status"], ["fraction"]) and unit not in ("V", "kV"):
        return named[0]
    by_unit = [signal for signal, units in UNITS.items() if unit in units]
    parts = {_PART_OF.get(word) for word in words}
    if by_unit == ["angle"]:
        return next((each for each in named if each != "t"), "angle")
    if len(by_unit) == 1 and not (unit == "%" and words):
        return "" if by_unit == ["V"] and {"f", "Q"} & set(named) and "V" not in named else by_unit[0]
    if named and named != ["t"]:
        return named[0]
    if "magnitude" in parts:
        return "V"
    return "angle" if "angle" in parts and not unit else "t" if named else ""


def _phase(words: list[str]) -> tuple[str, list[str]]:
    """The phase, and the words without it. The A of "Bus A" is none."""
    for k, word in enumerate(words):
        said = [at for at in (k - 1, k + 1) if 0 <= at < len(words) and words[at] in ("phase", "ph")][:1]
        if word in (*PHASES, *LINES) and (said or k == 0 or words[k - 1] in _KNOWN):
            return word, [each for at, each in enumerate(words) if at not in (k, *said)]
    text = " ".join(words)
    if numbered := _NUMBERED_PHASE.search(text):
        phase = "".join(_BY_NUMBER[digit] for digit in numbered.groups() if digit)
        return phase, text.replace(numbered[0], " ", 1).split()
    return next((_PHASE_OF[word] for word in words if word in _PHASE_OF), ""), words


def _with_code(said: Meaning, code: str) -> Meaning:
    """COMTRADE's phase field adds what the name does not say."""
    if said.quantity not in ("V", "I", "angle", "P", "Q"):
        return said
    if phasor := _PHASOR_CODE.fullmatch(code):
        if phasor[1] in "n20-":
            return Meaning()
        phase = said.phase or (phasor[1] if phasor[1] in PHASES else POSITIVE)
        return replace(said, phase=phase, part=said.part or _PART_BY_LETTER[phasor[2]])
    if code in ("n", "g", "e") and not said.phase:
        return Meaning()
    phase = _phase(words_of(re.sub(r"(?<=[abc123])-?[nge]$|-", "", code)))[0]
    return replace(said, phase=said.phase or phase)


def resembles(channel: Channel, signal: str) -> bool:
    """Whether a heading that we do not understand, such as Pgen or "P (MVA)", may yet hold this signal."""
    words = words_of(channel.name)
    return (
        _NOT_OURS.isdisjoint(words)
        and channel.unit not in ("Hz/s", "MWh", "kWh", "Mvarh", "kvarh", YES_OR_NO)
        and any(re.fullmatch(_RESEMBLING[signal], word) for word in words)
    )


def meanings(channels: Sequence[Channel]) -> dict[Channel, Meaning]:
    """What the headings say in each other's company: V1 is a phase beside V2 and V3, and Vr a real part beside Vi."""
    found = {channel: meaning(channel) for channel in channels}
    for settle, mark in ((_settle_letters, "letter"), (_settle_numbers, "number")):
        families = defaultdict(list)
        for channel, each in found.items():
            families[each.quantity, each.place - {getattr(each, mark)}].append(channel)
        for family in families.values():
            found.update(zip(family, settle([found[channel] for channel in family]), strict=True))
    return found | _angles_by_position(found)


def _settle_letters(family: list[Meaning]) -> list[Meaning]:
    letters, phases = {each.letter for each in family}, {each.phase for each in family}
    parts, renamed = {}, {}
    if letters >= {"r", "s", "t"}:
        renamed = dict(zip("rst", PHASES, strict=True))
    elif letters >= {"r", "y"} and "b" in phases:
        renamed = dict(zip("ryb", PHASES, strict=True))
    elif pair := next((pair for pair in ("ri", "xy", "dq") if letters >= set(pair)), None):
        parts = dict(zip(pair, ("real", "imaginary"), strict=True))
    elif "m" in letters:
        parts = {"m": "magnitude", "a": "angle"}
    settled = []
    for each in family:
        if "m" in parts and each.phase == "a" and not each.letter and "b" not in phases:  # Va beside Vm
            each = replace(each, phase="", part="angle")
        elif each.letter in parts:
            each = replace(each, part=parts[each.letter], place=each.place - {each.letter})
        elif (each.letter or each.phase) in renamed:
            each = replace(each, phase=renamed[each.letter or each.phase], place=each.place - {each.letter})
        settled.append(each)
    return settled


def _settle_numbers(family: list[Meaning]) -> list[Meaning]:
    """Numbers that may be phases become phases, and stay as `number` to show the doubt."""
    numbers = {each.number for each in family if each.phase in ("", POSITIVE)} - {""}
    phases: dict[str, str] = {}
    if numbers - set(_LINE_BY_NUMBER) == set(_BY_NUMBER):
        phases |= _BY_NUMBER
    if numbers <= {*_LINE_BY_NUMBER, *_BY_NUMBER} and (numbers >= {"12", "23"} or numbers >= {"21", "32"}):
        phases |= _LINE_BY_NUMBER
    sequences = family[0].quantity in ("V", "I", "angle") and numbers in ({"1"}, {"0", "1"}, {"0", "1", "2"})
    settled = []
    for each in family:
        if each.phase in ("", POSITIVE) and each.number in phases:
            each = replace(each, phase=each.phase or phases[each.number], place=each.place - {each.number})
        elif sequences and each.number and not each.phase:
            each = replace(each, phase=POSITIVE) if each.number == "1" else Meaning()
        elif each.number == "0" and each.quantity in ("V", "I") and each.place == {"0"} and len(family) > 1:
            each = Meaning()
        settled.append(each)
    return settled


def _angles_by_position(found: dict[Channel, Meaning]) -> dict[Channel, Meaning]:
    """Angles with one and the same heading each belong to the magnitude before them."""
    alike = defaultdict(list)
    for before, (channel, each) in zip(found.values(), list(found.items())[1:], strict=False):
        if each.quantity == "angle":
            alike[each].append((channel, before))
    return {
        channel: replace(before, part="angle")
        for angle, pairs in alike.items()
        if len(pairs) > 1 and all(each.quantity in ("V", "I") and angle.place <= each.place for _, each in pairs)
        for channel, before in pairs
    }
