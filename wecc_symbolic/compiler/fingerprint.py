"""A digest of what a model's equations say, whatever the compiler makes of them and however they are labelled."""

from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import sympy

from wecc_symbolic.base.cache import digest
from wecc_symbolic.language import Model

_WITHOUT_EFFECT = {"unit", "description", "tex", "message", "values", "part", "default"}  # a case has its own values
_UNORDERED = (sympy.Add, sympy.Mul, sympy.And, sympy.Or, sympy.Min, sympy.Max)  # sympy's versions sort them differently


def fingerprint(model: Model) -> str:
    @cache
    def of_expression(value: Any) -> str:
        if not value.args:
            return repr(float(value)) if value.is_Number else str(value)
        arguments = list(map(of_expression, value.args))
        return digest(type(value).__name__, *(sorted(arguments) if isinstance(value, _UNORDERED) else arguments))

    def of(value: Any) -> str:
        if isinstance(value, sympy.Basic):
            return of_expression(value)
        if isinstance(value, tuple | list):
            return digest(*map(of, value))
        if is_dataclass(value):  # a field at its default is left out, so that the language may gain fields
            held = {each.name: (of(getattr(value, each.name)), of(each.default)) for each in fields(value)}
            given = [name + own for name, (own, usual) in held.items() if own != usual and name not in _WITHOUT_EFFECT]
            return digest(type(value).__name__, *sorted(given))
        return repr(float(value) if type(value) is int else value)

    requirements = [each for each in model._checks if each.fatal]
    return digest(*sorted(map(of, [*model._variables.values(), *requirements])), of(model._rules))
