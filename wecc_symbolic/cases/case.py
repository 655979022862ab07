"""A case: a model, with a value for each of its parameters."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base.errors import InputError, unknown_name
from wecc_symbolic.base.values import out_of_range, real
from wecc_symbolic.cases import catalog
from wecc_symbolic.solver.blueprint import Blueprint, ParameterInfo

if TYPE_CHECKING:
    from wecc_symbolic.language import Model


def _is_ignored(parameter: ParameterInfo, values: Mapping[str, float]) -> bool:
    return any(not any(values[gate] for gate in group) for group in parameter.needs)


class Case:
    """`model` is the name of one of our models, or a `Model` of your own. Parameters not given keep their defaults.

    A case never changes: `set` makes a new one. `case["H"]` reads a parameter. The states named in `algebraic` are
    run with a time constant of zero.
    """

    def __init__(
        self,
        model: "str | Model",
        parameters: Mapping[str, float] | None = None,
        *,
        name: str | None = None,
        algebraic: Iterable[str] = (),
    ) -> None:
        self._origin: str | Blueprint
        if isinstance(model, str | Blueprint):
            self._origin = model
        elif hasattr(model, "_variables"):
            from wecc_symbolic.compiler import compile_model

            self._origin = compile_model(model)
        else:
            raise InputError(
                f"A case needs a Model or the name of one ({', '.join(catalog.names())}), not {model!r:.60}."
            )
        self._name, self._algebraic = name, (algebraic,) if isinstance(algebraic, str) else tuple(algebraic)
        self._given = _numbers({} if parameters is None else parameters)
        self._resolve(self._latest())

    def _latest(self) -> Blueprint:
        return catalog.blueprint(self._origin) if isinstance(self._origin, str) else self._origin

    def _resolve(self, blueprint: Blueprint) -> None:
        for name in self._given:
            if name not in blueprint.parameter_index:
                raise unknown_name("parameter", name, blueprint.parameter_index, blueprint.name)
        states = [each.name for each in blueprint.states]
        for name in self._algebraic:
            if name not in states:
                raise unknown_name("state", name, states, blueprint.name)
        values = {each.name: self._given.get(each.name, each.default) for each in blueprint.parameters}
        for name, value in self._given.items():
            each = blueprint.parameters[blueprint.parameter_index[name]]
            if not each.range.holds(value) and not (np.isfinite(value) and _is_ignored(each, values)):
                raise InputError(out_of_range(name, value, each.range, each.unit, each.description))
        self._values, self._algebraic_rows = values, [states.index(name) for name in self._algebraic]
        self._vector = np.array(
            [
                each.default if each.needs and _is_ignored(each, values) else values[each.name]
                for each in blueprint.parameters
            ]
        )
        self._blueprint = blueprint

    def _current(self) -> Blueprint:
        """The compiled model. If its equations were edited since this case was made, the case follows them."""
        if (blueprint := self._latest()) is not self._blueprint:
            self._resolve(blueprint)
        return blueprint

    @property
    def model(self) -> str:
        return self._blueprint.name

    @property
    def name(self) -> str:
        return self._name or self.model

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._values)

    @property
    def algebraic(self) -> tuple[str, ...]:
        return self._algebraic

    def __getitem__(self, name: str) -> float:
        if name not in self._values:
            raise unknown_name("parameter", name, self._values, self.model)
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    __iter__ = None  # else Python would try case[0]

    def set(self, parameters: Mapping[str, float]) -> "Case":
        """A new case with these values, as in `case.set({"motor_a.H": 0.08})`."""
        return self._with(self._given | _numbers(parameters), self._algebraic)

    def _with(self, parameters: Mapping[str, float], algebraic: Iterable[str]) -> "Case":
        origin: Any = self._origin
        return Case(origin, parameters, name=self._name, algebraic=algebraic)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._origin, self._given, self._name, self._algebraic)

    def __eq__(self, other: object) -> bool:
        """Whether both give the same results. Their names may differ."""
        if not isinstance(other, Case):
            return NotImplemented
        ours, theirs = self._blueprint, other._blueprint
        same_model = (ours.source, ours.inputs, ours.strides) == (theirs.source, theirs.inputs, theirs.strides)
        return same_model and self._values == other._values and set(self._algebraic) == set(other._algebraic)

    def __hash__(self) -> int:
        return hash((self.model, *self._values.values()))

    def __repr__(self) -> str:
        return f"<Case {self.name}: {self.model}, {len(self._blueprint.states)} states, {len(self._values)} parameters>"


def _numbers(parameters: Mapping[str, float]) -> dict[str, float]:
    if not hasattr(parameters, "items"):
        raise InputError(f'Parameters are given by name, as in {{"H": 0.08}}, not as {parameters!r:.60}.')
    return {name: real(name, value) for name, value in parameters.items()}


def _restore(origin: Any, parameters: Mapping[str, float], name: str | None, algebraic: Iterable[str]) -> Case:
    return Case(origin, parameters, name=name, algebraic=algebraic)


def checked_case(case: object) -> Case:
    if not isinstance(case, Case):
        raise InputError(f'A case is needed, such as load("cmpldwg"), not {case!r:.60}.')
    return case
