"""What is said of a model, and in which order, whatever the format."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import sympy

from wecc_symbolic.export.formats import Line, Text
from wecc_symbolic.language import Model
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.expressions import Expr, symbol


def _symbols(values: Any) -> set[str]:
    if isinstance(values, sympy.Basic):
        return {each.name for each in values.free_symbols}
    return set().union(*map(_symbols, values)) if isinstance(values, tuple | list) else set()


class Contents:
    """Variables, rules and checks in `omitted` are left out. The states in `algebraic` are shown with a T of 0."""

    def __init__(
        self, model: Model, writer: Text, *, omitted: Collection[object] = (), algebraic: Collection[str] = ()
    ) -> None:
        self._model, self._write, self._omitted, self._algebraic = model, writer, omitted, algebraic
        self._rates = {each.rate.name for each in model._all(d.State) if each.rate is not None}

    def _all(self, kind: Any) -> list[Any]:
        return [each for each in self._model._all(kind) if each not in self._omitted]

    def title(self) -> list[str]:
        about = [self._write.words(self._model.description)] if self._model.description else []
        return [self._write.heading(self._model.name, 1), *about]

    def parameters(self, values: Mapping[str, float] | None = None) -> str:
        rows = [
            (each, [f"{each.default if values is None else values[each.name]:.10g}", _range(each)])
            for each in self._all(d.Parameter)
        ]
        return self._table(["Default" if values is None else "Value", "Range"], rows)

    def _table(self, head: list[str], rows: list[tuple[d.Variable, list[str]]]) -> str:
        write, symbols = self._write, self._write.has_symbols
        cells = [
            [write.name(each.name)]
            + [write.symbol(each.name)] * symbols
            + [write.words(cell) for cell in (*own, each.unit, each.description)]
            for each, own in rows
        ]
        return write.table(["Name", *["Symbol"] * symbols, *head, "Unit", "Description"], cells)

    def equations(self) -> Iterator[str]:
        formulas = [each for each in self._all(d.Formula) if each.name not in self._rates]
        reported = [each for each in formulas if each.role in ("output", "measure")]
        kinds = [(each, [type(each).__name__.lower()]) for each in (*self._all(d.Input), *self._all(d.State))]
        if kinds := kinds + [(each, [each.role]) for each in reported]:
            yield from (self._write.heading("Variables", 2), self._table(["Kind"], kinds))
        running, lets = self._running(), [each for each in formulas if each.role == "let"]
        sections = {
            "Equations": [line for each in self._model._all(d.State) for line in self._equation(each)],
            "Definitions": [self._definition(each) for each in lets if each.name in running],
            "Outputs": [self._equal(each.name, each.value) for each in reported if each.role == "output"],
            "Memory and events": [*map(self._ratchet, self._all(d.Ratchet)), *self._rules()],
            "Measures, at the end of a run": [
                self._equal(each.name, each.value) for each in reported if each.role == "measure"
            ],
            "Initialization": list(self._start(running)),
        }
        for title, lines in sections.items():
            if lines:
                yield from (self._write.heading(title, 2), self._write.lines(lines))

    def _running(self) -> set[str]:
        """The names that are used after the start-up."""
        model = self._model
        roots: list[Any] = [(each.rate, each.T, each.limits) for each in model._all(d.State)]
        roots += [(each.condition, each.assignments) for each in model._rules]
        roots += [each.update for each in model._all(d.Ratchet)]
        roots += [symbol(each.name) for each in model._all(d.Formula) if each.role in ("output", "measure")]
        found = _symbols(roots)
        for name in (pending := list(found)):
            if isinstance(each := model._variables.get(name), d.Formula) and each.role != "constant":
                pending += (new := _symbols(each.value) - found)
                found |= new
        return found

    def _equal(self, name: str, value: Expr, remark: str = "") -> Line:
        return Line(f"{self._write.math(symbol(name))} = {self._write.math(value)}", remark)

    def _definition(self, formula: d.Formula) -> Line:
        return self._equal(formula.name, formula.value, formula.description)

    def _equation(self, state: d.State) -> Iterator[Line]:
        if state.rate is None:
            return
        write, rate = self._write, self._model._declared(state.rate, d.Formula)
        if state in self._omitted and rate in self._omitted:
            return
        left = "0" if state.T == 0 or state.name in self._algebraic else write.derivative(state.T, state.name)
        text = f"{left} = {write.math(rate.value)}"
        for words, limit in zip(("held at or over", "held at or under"), state.limits, strict=True):
            if limit is not None:
                text += f",{write.phrase(words)}{write.math(limit)}"
        yield Line(text)

    def _ratchet(self, ratchet: d.Ratchet) -> Line:
        write = self._write
        assignment = f"{write.math(symbol(ratchet.name))} {write.assign} {write.math(ratchet.update)}"
        return Line(write.phrase("at every instant:") + assignment)

    def _rules(self) -> Iterator[Line]:
        write = self._write
        for rule in self._model._rules:
            if rule not in self._omitted:
                changes = ", ".join(f"{write.math(a)} {write.assign} {write.math(b)}" for a, b in rule.assignments)
                text = write.phrase("when") + write.math(rule.condition) + write.phrase("then") + changes
                yield Line(text, rule.event and f"Event {rule.event}")

    def _start(self, running: set[str]) -> Iterator[Line]:
        write = self._write
        for each in self._all(d.Variable):
            if isinstance(each, d.Formula) and each.name not in self._rates:
                if each.role == "constant" or (each.role == "let" and each.name not in running):
                    yield self._definition(each)
            elif isinstance(each, d.Unknown) and each.method:
                yield from self._unknown(each)
            elif isinstance(each, d.State | d.Memory | d.Input) and each.start is not None:
                yield Line(f"{write.math(symbol(each.name))}(0) = {write.math(each.start)}")
        for check in self._model._checks:
            if check.fatal and check not in self._omitted:
                needed = check.applies.args[0] if isinstance(check.applies, sympy.Not) else None
                words = "refused if" if needed is None else "required:"
                yield Line(write.phrase(words) + write.math(check.applies if needed is None else needed))

    def _unknown(self, unknown: d.Unknown) -> Iterator[Line]:
        math, phrase = self._write.math, self._write.phrase
        name, target = math(symbol(unknown.name)), math(unknown.target)
        if unknown.method == "iterate":
            yield Line(f"{name} = {target},{phrase('repeated from')}{math(unknown.guess)}", unknown.description)
        elif unknown.method != "solve":
            kind = phrase(f"is the first {'root' if unknown.method == 'root' else 'turning point'} of")
            span = phrase("from") + math(unknown.guess) + phrase("to") + math(unknown.upper)
            yield Line(name + kind + target + span, unknown.description)
        elif unknown.name == unknown.group[0].name:
            residuals = [math(self._model._declared(each, d.Unknown).target) for each in unknown.group]
            names = ", ".join(map(math, unknown.group))
            yield Line(names + phrase("such that") + " = ".join([*residuals, "0"]), unknown.description)


def _range(parameter: d.Parameter) -> str:
    return str(parameter.range).replace("a finite number", "any")
