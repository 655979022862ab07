"""A model: T dx/dt = f(x, z, u, p), with outputs, discrete memory z, and its own start-up."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import sympy

from wecc_symbolic.base.connections import Connection, Role
from wecc_symbolic.base.errors import ModelError, unknown_name
from wecc_symbolic.base.ranges import ANY, Range
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.composition import Placement
from wecc_symbolic.language.expressions import (
    FOREVER,
    Condition,
    Expr,
    choose,
    expression,
    j,
    parts,
    substitute,
    symbol,
    time,
)

_WORD = "[A-Za-z][A-Za-z0-9_]*"
_Kind = TypeVar("_Kind", bound=d.Variable)


class Model:
    """Each declaration returns a sympy symbol, and `model["name"]` finds it again.

    Where a method takes `**labels`, they are `unit`, `description` and `tex`.

    `role` says what the model is in a grid: a "load", a "generator" that is written as a load but counts P and Q
    outward, or a part of a plant, such as a "machine", "exciter", "stabiliser", "compensator" or "governor".
    """

    role = Role.LOAD

    def __init__(self, name: str, description: str = "", *, role: str = "load") -> None:
        if not re.fullmatch(_WORD, name):
            raise ModelError(f"A model's name is ASCII letters, digits and underscores, and {name!r} is not.")
        if role not in list(Role):
            raise ModelError(f"{name}: the role is {role!r}, but must be one of {', '.join(Role)}.")
        self.name = name
        self.description = description
        self.role = Role(role)
        self._connections: dict[str, Connection] = {}
        self._variables: dict[str, d.Variable] = {}
        self._rules: list[d.Rule] = []
        self._checks: list[d.Check] = []

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self._all(d.State))} states, {len(self._all(d.Parameter))} parameters>"

    def __getitem__(self, name: str) -> Expr:
        if name in self._variables:
            return symbol(name)
        if f"{name}_d" in self._variables and f"{name}_q" in self._variables:
            return symbol(f"{name}_d") + j * symbol(f"{name}_q")
        raise unknown_name("variable", name, self._variables, self.name)

    def _all(self, kind: type[_Kind]) -> list[_Kind]:
        return [variable for variable in self._variables.values() if isinstance(variable, kind)]

    def _declare(self, variable: d.Variable) -> Expr:
        if not re.fullmatch(rf"{_WORD}(\.{_WORD})*", variable.name):
            raise ModelError(f"{self.name}: a name is ASCII letters, digits and underscores, not {variable.name!r}.")
        if variable.name in self._variables or variable.name == time.name:
            raise ModelError(f"{self.name}: the name {variable.name} is already taken.")
        self._variables[variable.name] = variable
        return symbol(variable.name)

    def _declared(self, variable: Expr, kind: type[_Kind]) -> _Kind:
        found = self._variables.get(str(variable))
        if not isinstance(found, kind):
            raise ModelError(f"{self.name}: {variable} is not declared as {kind.__name__.lower()} of this model.")
        return found

    def _condition(self, condition: Condition) -> Condition:
        if not isinstance(condition, sympy.logic.boolalg.Boolean) or condition.is_Symbol:
            raise ModelError(f"{self.name}: {condition!r} is no sympy condition. For equality write sympy.Eq(a, b).")
        return condition

    # Values

    def parameter(
        self,
        name: str,
        default: float,
        unit: str = "",
        description: str = "",
        range: Range | tuple[float | None, float | None] = ANY,
        *,
        tex: str = "",
        needs: Sequence[Expr] = (),
    ) -> Expr:
        """Where all the parameters in `needs` are 0, any value is accepted and the default is used."""
        allowed = range if isinstance(range, Range) else Range(*range)
        if not allowed.holds(default):
            raise ModelError(f"{self.name}: the default of {name} is {default}, but must be {allowed}.")
        labels = {"name": name, "unit": unit, "description": description, "tex": tex}
        gates = (tuple(needs),) if needs else ()
        return self._declare(d.Parameter(default=float(default), range=allowed, needs=gates, **labels))

    def input(self, name: str, nominal: Expr, unit: str = "", description: str = "", *, tex: str = "") -> Expr:
        """`nominal`, a number or a parameter, is its value unless a disturbance drives it."""
        return self._declare(
            d.Input(name=name, nominal=expression(nominal), unit=unit, description=description, tex=tex)
        )

    def connect(self, variable: Expr, signal: str, *, bus: Expr = None, to_bus: Expr = None, id: Expr = None) -> None:
        """Say which signal of a plant a variable stands for. Without this, an input or output goes by its own name.

        An input follows the signal, and an output drives it. A parameter takes the signal's starting value, and is
        then no field of the model's record. `bus`, `to_bus` and `id` are parameters that say where the signal is: at a
        bus, at the generator of that bus and id, or in the branch of those buses and circuit.
        """
        places = {"bus": bus, "to_bus": to_bus, "id": id}
        parameters = {
            place: self._declared(given, d.Parameter).name for place, given in places.items() if given is not None
        }
        components = [each for each, _ in self._pairs(variable, 0)]
        signals = [signal] if len(components) == 1 else [f"{signal}_d", f"{signal}_q"]
        for component, name in zip(components, signals, strict=True):
            declared = self._declared(component, d.Variable)
            is_output = isinstance(declared, d.Formula) and declared.role == "output"
            if not (is_output or isinstance(declared, d.Input | d.Parameter)):
                raise ModelError(f"{self.name}: {component} is no parameter, input or output, so it has no signal.")
            self._connections[declared.name] = Connection(name, **parameters)

    def _formula(self, name: str, value: Expr, **fields: Any) -> Expr:
        value = expression(value)
        if not value.has(j):
            return self._declare(d.Formula(name=name, value=value, **fields))
        real, imaginary = (
            self._declare(d.Formula(name=f"{name}_{axis}", value=part, **fields))
            for axis, part in zip("dq", parts(value), strict=True)
        )
        return real + j * imaginary

    def let(self, name: str, value: Expr, **labels: str) -> Expr:
        """Name an expression. A phasor gets the names `name_d` and `name_q`."""
        return self._formula(name, value, **labels)

    def constant(self, name: str, value: Expr, **labels: str) -> Expr:
        """Name the value that an expression has at the start of the run."""
        return self._formula(name, value, role="constant", **labels)

    def output(
        self, name: str, value: Expr, unit: str = "", description: str = "", *, tex: str = "", controlled: bool = True
    ) -> Expr:
        """Name an expression that runs report. The solver keeps it within tolerance if `controlled`."""
        labels = {"unit": unit, "description": description, "tex": tex}
        return self._formula(name, value, role="output", controlled=controlled, **labels)

    def watch(self, name: str, value: Expr, **labels: str) -> Expr:
        """Name an expression that the solver keeps within tolerance, but does not report."""
        return self._formula(name, value, controlled=True, **labels)

    def measure(self, name: str, value: Expr, unit: str = "", description: str = "") -> Expr:
        """One number for each run: the expression's value at the end."""
        return self._formula(name, value, role="measure", unit=unit, description=description)

    # Dynamics

    def state(self, name: str, unit: str = "", description: str = "", *, tex: str = "") -> Expr:
        """Declare a state. `equation` and `start` complete it."""
        return self._declare(d.State(name=name, unit=unit, description=description, tex=tex))

    def phasor_state(self, name: str, unit: str = "", description: str = "", *, tex: str = "") -> Expr:
        """The states `name_d` and `name_q`, as one complex expression."""
        real, imaginary = (
            self.state(f"{name}_{axis}", unit, f"{description}, {axis} axis", tex=tex and f"{{{tex}}}_{axis}")
            for axis in "dq"
        )
        return real + j * imaginary

    def _pairs(self, variable: Expr, value: Expr) -> list[tuple[Expr, Expr]]:
        if expression(variable).has(j):
            return list(zip(parts(variable), parts(value), strict=True))
        return [(variable, expression(value))]

    def equation(
        self,
        state: Expr,
        rate: Expr,
        T: Expr = 1,
        *,
        limits: tuple[Expr, Expr] = (None, None),
        limit_events: tuple[str, str] = ("", ""),
    ) -> None:
        """T d(state)/dt = rate, where T may be zero. The rate gets the name `state_rate`.

        `limits` are non-windup, may move, and may be None. `limit_events` are logged on reaching and on leaving one.
        """
        low, high = (None if limit is None else expression(limit) for limit in limits)
        for each, part in self._pairs(state, rate):
            old = self._declared(each, d.State)
            if old.rate is not None:
                raise ModelError(f"{self.name}: {each} already has an equation. To change it, use replace.")
            named = self.let(f"{each}_rate", part)
            new = replace(old, rate=named, T=expression(T), limits=(low, high), limit_events=limit_events)
            self._variables[old.name] = new

    def algebraic(self, state: Expr, residual: Expr, *, stride: float = 0.0) -> None:
        """0 = residual.

        With a `stride`, the residual must pull the state toward its solution. Where that solution ends in a fold, the
        state follows the pull to the next one, in moves no longer than the stride.
        """
        self.equation(state, residual, T=0)
        for each, _ in self._pairs(state, residual):
            self._variables[each.name] = replace(self._declared(each, d.State), stride=float(stride))

    # Memory and events

    def memory(self, name: str, start: Expr = 0, **labels: str) -> Expr:
        """A value that only rules and events change."""
        return self._declare(d.Memory(name=name, start=expression(start), **labels))

    def rule(self, condition: Condition, assignments: Mapping[Expr, Expr], *, event: str = "") -> None:
        """Assign to memory whenever the condition holds. `event` is logged if that changes anything.

        All rules are applied at once, again and again until nothing changes. Where two assign the same memory, the
        later one wins.
        """
        for target in assignments:
            if type(self._declared(target, d.Memory)) is d.Ratchet:
                raise ModelError(f"{self.name}: {target} is a running extreme, which no rule can assign.")
        pairs = tuple((target, expression(value)) for target, value in assignments.items())
        self._rules.append(d.Rule(condition=self._condition(condition), assignments=pairs, event=event))

    def event(self, name: str, condition: Condition, assignments: Mapping[Expr, Expr] | None = None) -> None:
        """Log `name` and make the assignments, once each time that the condition becomes true."""
        stem = "on_" + re.sub("[^A-Za-z0-9]+", "_", name)
        stem += "_" * sum(each.rstrip("_") == stem.rstrip("_") for each in self._variables)
        before_start = substitute(self._condition(condition), {time.name: time - 1 / FOREVER})
        holds = self.memory(stem, choose(before_start, 1, 0))
        self.rule(condition & sympy.Eq(holds, 0), {holds: 1, **(assignments or {})}, event=name)
        self.rule(~condition & sympy.Eq(holds, 1), {holds: 0})

    def ratchet(self, name: str, start: Expr, signal: Expr, law: Any, **labels: str) -> Expr:
        """Memory that follows a signal, such as a running extreme.

        `law(last)` returns the present value from the last one, then the level under which a dip of the signal leaves
        a mark, then the level over which a peak does. A level may be None.
        """
        last = symbol(f"{name}_last")
        value, dip, peak = (None if each is None else expression(each) for each in law(last))
        present = self.let(name, value, **labels)
        self._declare(
            d.Ratchet(name=last.name, start=expression(start), update=present, signal=signal, dip=dip, peak=peak)
        )
        return present

    # Start-up. Here a state or memory stands for its starting value, and an input for its first value.

    def start(self, state: Expr, value: Expr) -> None:
        """Give a state its starting value, or an input the value that it must have for the model to be at rest."""
        for each, part in self._pairs(state, value):
            declared = self._variables.get(str(each))
            old = declared if isinstance(declared, d.Input) else self._declared(each, d.State)
            self._variables[old.name] = replace(old, start=part)

    def unknown(self, name: str, **labels: Any) -> Expr:
        """Declare a constant that `root`, `peak`, `solve` or `iterate` finds at start-up."""
        return self._declare(d.Unknown(name=name, **labels))

    def _find(self, unknown: Expr, method: Any, target: Expr, guess: Expr, **fields: Any) -> None:
        old = self._declared(unknown, d.Unknown)
        new = replace(old, method=method, target=expression(target), guess=expression(guess), **fields)
        self._variables[old.name] = new

    def root(self, unknown: Expr, residual: Expr, low: Expr, high: Expr) -> None:
        """The first root of the residual from `low` upward; `high` if there is none."""
        self._find(unknown, "root", residual, low, upper=expression(high), group=(unknown,))

    def peak(self, unknown: Expr, objective: Expr, low: Expr, high: Expr) -> None:
        """The first turning point of the objective from `low` upward; `high` if there is none."""
        self._find(unknown, "peak", objective, low, upper=expression(high), group=(unknown,))

    def solve(self, guesses: Mapping[Expr, Expr], residuals: Sequence[Expr]) -> None:
        """Newton's method on a small system, from a guess for each unknown."""
        if len(guesses) != len(residuals):
            raise ModelError(f"{self.name}: solve has {len(guesses)} unknowns, but {len(residuals)} residuals.")
        for (unknown, guess), residual in zip(guesses.items(), residuals, strict=True):
            self._find(unknown, "solve", residual, guess, group=tuple(guesses))

    def iterate(self, unknown: Expr, update: Expr, guess: Expr) -> None:
        """Repeat unknown = update until it settles. The update may depend on other unknowns that depend on this one."""
        self._find(unknown, "iterate", update, guess, group=(unknown,))

    def _check(self, applies: Condition, message: str, values: Mapping[str, Expr], fatal: bool) -> None:
        try:
            message.format(**dict.fromkeys(values, 0.0))
        except (LookupError, ValueError, AttributeError) as error:
            raise ModelError(f"{self.name}: the message {message!r} does not fit its values ({error}).") from None
        pairs = tuple((name, expression(value)) for name, value in values.items())
        self._checks.append(d.Check(applies=applies, message=message, values=pairs, fatal=fatal))

    def require(self, condition: Condition, message: str, **values: Expr) -> None:
        """Refuse to start unless the condition holds. The message takes the values as in `str.format`."""
        self._check(sympy.Not(self._condition(condition), evaluate=False), message, values, fatal=True)

    def notice(self, condition: Condition, message: str, **values: Expr) -> None:
        """Warn at start-up if the condition holds."""
        self._check(self._condition(condition), message, values, fatal=False)

    # Building on other models

    def copy(self, name: str, description: str | None = None) -> "Model":
        model = Model(name, self.description if description is None else description, role=self.role)
        model._connections = dict(self._connections)
        model._variables, model._rules, model._checks = dict(self._variables), list(self._rules), list(self._checks)
        return model

    def _formula_of(self, variable: Expr) -> d.Formula:
        found = self._variables[variable.name]
        return self._declared(found.rate if isinstance(found, d.State) and found.rate else variable, d.Formula)

    def definition(self, name: str) -> Expr:
        """The expression that `replace` would replace."""
        values = [self._formula_of(each).value for each, _ in self._pairs(self[name], 0)]
        return values[0] if len(values) == 1 else values[0] + j * values[1]

    def replace(self, name: str, value: Expr) -> None:
        """Give a named expression a new value, or a state a new right-hand side."""
        for each, part in self._pairs(self[name], value):
            old = self._formula_of(each)
            self._variables[old.name] = replace(old, value=part)

    def add(
        self,
        prefix: str,
        part: "Model",
        bind: Mapping[str, Expr] | None = None,
        *,
        defaults: Mapping[str, float] | None = None,
        private: Collection[str] = (),
        needs: Sequence[Expr] = (),
        controlled: bool = True,
    ) -> dict[str, Expr]:
        """Take in a part, with its names under `prefix`. Returns its symbols by their old names.

        `bind` gives values to the part's inputs and parameters (for these, the value at the start), or replaces its
        named expressions. An input that is not bound is shared with this model, with its nominal parameter, and so is
        f_nominal. An output or measure in `private` is no longer reported, and gives up its name for `name_own`. With
        `controlled` false, the part's outputs no longer limit the step. Where all the parameters in `needs` are 0 the
        part is absent: its parameters are ignored, its states stand still, and it has no events.
        """
        bound = {
            each.name: value
            for name, given in (bind or {}).items()
            for each, value in part._pairs(part[name], given)
        }  # fmt: skip
        hidden = {each.name for name in private for each, _ in part._pairs(part[name], 0)}
        tuned = {part._declared(part[name], d.Parameter).name: value for name, value in (defaults or {}).items()}
        for name, value in (tuned | bound).items():
            given = part._variables[name]
            if isinstance(given, d.Parameter) and expression(value).is_number and not given.range.holds(float(value)):
                raise ModelError(f"{self.name}: {name} of {part.name} is set to {value}, but must be {given.range}.")
        inputs = [each for each in part._all(d.Input) if each.name not in bound]
        shared = {"f_nominal", *(str(name) for each in inputs for name in (each.name, each.nominal))} - bound.keys()
        names = {
            name: name if name in shared else ".".join(filter(None, (prefix, name + "_own" * (name in hidden))))
            for name in part._variables
        }
        placement = Placement(prefix, names, tuple(needs))
        for name, old in part._variables.items():
            new = placement.variable(old)
            if name in bound:
                role: Any = old.role if isinstance(old, d.Formula) else "let"
                if not isinstance(old, d.Input | d.Formula):
                    part._declared(name, d.Parameter)
                    role = "constant"
                new = d.Formula(name=new.name, value=bound[name], role=role, unit=old.unit, description=old.description)
            if isinstance(new, d.Formula) and (name in hidden or not controlled):
                new = replace(new, role="let" if name in hidden else new.role, controlled=False)
            if name in tuned and isinstance(new, d.Parameter):
                new = replace(new, default=float(tuned[name]))
            if not (name in shared and name in self._variables):
                self._declare(new)
        self._rules += map(placement.rule, part._rules)
        for name, connection in part._connections.items():
            if name not in bound:
                self._connections[names[name]] = placement.connection(connection)
        self._checks += map(placement.check, part._checks)
        symbols = {old: symbol(new) for old, new in names.items()}
        phasors = [name[:-2] for name in names if name.endswith("_d") and f"{name[:-2]}_q" in names]
        return {name: symbols[f"{name}_d"] + j * symbols[f"{name}_q"] for name in phasors} | symbols
