"""How each format writes words, names, mathematics, headings and tables. Users' words stay words in all of them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from wecc_symbolic.base.display import printable
from wecc_symbolic.export.printers import PlainPrinter, TexPrinter
from wecc_symbolic.language import Model
from wecc_symbolic.language.expressions import Expr, symbol


class Line(NamedTuple):
    """One line of mathematics, already printed, with a remark in plain words."""

    math: str
    remark: str = ""


class Text:
    has_symbols = False
    assign = "<-"

    def __init__(self, model: Model) -> None:
        self._printer = TexPrinter(model) if self.has_symbols else PlainPrinter()

    def math(self, value: Expr) -> str:
        return self._printer.doprint(value)

    def phrase(self, words: str) -> str:
        """Our own words, between pieces of mathematics."""
        return f" {words} "

    def derivative(self, T: Expr, state: str) -> str:
        return f"{self._factor(T, '({})', '*')}d({state})/dt"

    def _factor(self, T: Expr, brackets: str, times: str) -> str:
        if T == 1:
            return ""
        return (brackets.format(self.math(T)) if T.is_Add else self.math(T)) + times

    def words(self, text: str) -> str:
        return printable(" ".join(text.split()))

    def name(self, name: str) -> str:
        return name

    def symbol(self, name: str) -> str:
        return name

    def heading(self, title: str, level: int) -> str:
        return f"{title}\n{('=' if level == 1 else '-') * len(title)}"

    def lines(self, lines: Sequence[Line]) -> str:
        return "\n".join(
            line.math.strip() + (f"    # {self.words(line.remark)}" if line.remark else "") for line in lines
        )

    def table(self, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
        widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (head, *rows))


class _Typeset(Text):
    has_symbols = True
    _display: tuple[str, str]
    assign = r"\leftarrow"

    def phrase(self, words: str) -> str:
        return rf"\ \text{{{words}}}\ "

    def derivative(self, T: Expr, state: str) -> str:
        return self._factor(T, r"\left({}\right)", r"\,") + rf"\frac{{d {self.math(symbol(state))}}}{{d t}}"

    def symbol(self, name: str) -> str:
        return f"${self.math(symbol(name))}$"

    def _remark(self, text: str) -> str:
        return rf"\text{{{self.words(text)}}}"

    def lines(self, lines: Sequence[Line]) -> str:
        rows = [f"& {math}" + (rf" \qquad ({self._remark(remark)})" if remark else "") for math, remark in lines]
        return "\n".join([self._display[0], " \\\\\n".join(rows), self._display[1]])


class Markdown(_Typeset):
    _display = ("$$\n\\begin{aligned}", "\\end{aligned}\n$$")
    _top = "#"
    _SIGNS: Mapping[str, str] = {each: f"\\{each}" for each in "&%$#_{}"} | {
        "\\": r"\backslash ",
        "~": r"\sim ",
        "^": r"\wedge ",
        "<": r"\lt ",
        ">": r"\gt ",
        "`": r"\grave{}",
    }

    def words(self, text: str) -> str:
        escaped = re.sub(r"[\\`*\[\]|$~#]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])", r"\\\g<0>", super().words(text))
        return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    def name(self, name: str) -> str:
        return f"`{name}`"

    def heading(self, title: str, level: int) -> str:
        return f"{self._top}{'#' * (level - 1)} {self.words(title)}"

    def _remark(self, text: str) -> str:
        """Renderers differ on escapes within \\text, so special characters stand outside it."""
        pieces = re.split(f"([{re.escape(''.join(self._SIGNS))}])", Text.words(self, text))
        return "".join(self._SIGNS.get(piece) or rf"\text{{{piece}}}" for piece in pieces if piece)

    def table(self, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
        return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


class Latex(_Typeset):
    _display = (r"{\allowdisplaybreaks\begin{align*}", r"\end{align*}}")
    _ESCAPES: Mapping[int, str] = str.maketrans(
        {each: f"\\{each}" for each in "&%$#_{}"}
        | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
        | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}"}
    )

    def words(self, text: str) -> str:
        return super().words(text).translate(self._ESCAPES)

    def name(self, name: str) -> str:
        return rf"\texttt{{{self.words(name)}}}"

    def heading(self, title: str, level: int) -> str:
        return rf"\{'sub' * (level - 1)}section*{{{self.words(title)}}}"

    def table(self, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
        first, *others = (" & ".join(row) + r" \\" for row in (head, *rows))
        columns = "l" * (len(head) - 1) + r"p{0.35\linewidth}"
        return "\n".join([rf"\begin{{longtable}}{{{columns}}}", first, r"\hline\endhead", *others, r"\end{longtable}"])


FORMATS: Mapping[str, type[Text]] = {"text": Text, "markdown": Markdown, "latex": Latex}
