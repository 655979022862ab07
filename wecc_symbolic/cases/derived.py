"""Tables that follow from a compiled model alone, and so are worked out once."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from wecc_symbolic.solver.blueprint import Blueprint

_Table = TypeVar("_Table")


def once_for_each_model(derive: Callable[[Blueprint], _Table]) -> Callable[[Blueprint], _Table]:
    """Like `functools.cache`, but a model that nobody uses can still be freed. Callers must not change the result."""
    known: WeakKeyDictionary[Blueprint, _Table] = WeakKeyDictionary()

    @wraps(derive)
    def table(blueprint: Blueprint) -> _Table:
        try:
            return known[blueprint]
        except KeyError:
            return known.setdefault(blueprint, derive(blueprint))

    return table
