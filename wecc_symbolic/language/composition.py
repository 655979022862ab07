"""Move a model's definitions under a prefix."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import sympy

from wecc_symbolic.base.connections import Connection
from wecc_symbolic.language.definitions import Check, Parameter, Rule, State, Unknown, Variable
from wecc_symbolic.language.expressions import Expr, substitute, symbol

_Record = TypeVar("_Record", Variable, Rule, Check)


class Placement:
    """Where a part goes: the new name of each variable, and the parameters of which one must be non-zero."""

    def __init__(self, prefix: str, names: Mapping[str, str], gates: tuple[Expr, ...]) -> None:
        self.prefix, self.names, self.gates = prefix, names, gates
        self.symbols = {old: symbol(new) for old, new in names.items()}
        self.present = sympy.Or(*(sympy.Ne(gate, 0) for gate in gates)) if gates else sympy.true

    def _moved(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(self._moved, value))
        return substitute(value, self.symbols) if isinstance(value, sympy.Basic) else value

    def _renamed(self, record: _Record) -> _Record:
        return replace(record, **{field.name: self._moved(getattr(record, field.name)) for field in fields(record)})

    def _event(self, name: str) -> str:
        """Under "motor_a", "stalled" is "motor_a stalled"; "stage1 tripped" names a part: "motor_a.stage1 tripped"."""
        if not (name and self.prefix):
            return name
        subject = name.partition(" ")[0]
        return self.prefix + ("." if any(each.startswith(f"{subject}.") for each in self.names) else " ") + name

    def variable(self, old: Variable) -> Variable:
        new = replace(self._renamed(old), name=self.names[old.name])
        if isinstance(new, Parameter) and self.gates:
            return replace(new, needs=(*new.needs, self.gates))
        if isinstance(new, State):
            reached, left = map(self._event, new.limit_events)
            return replace(new, present=new.present & self.present, limit_events=(reached, left))
        if isinstance(new, Unknown):
            return replace(new, present=new.present & self.present)
        return new

    def rule(self, old: Rule) -> Rule:
        new = self._renamed(old)
        return replace(new, condition=new.condition & self.present, event=self._event(new.event))

    def connection(self, old: Connection) -> Connection:
        bus, to_bus, id = (self.names.get(name, "") for name in (old.bus, old.to_bus, old.id))
        return Connection(old.signal, bus, to_bus, id)

    def check(self, old: Check) -> Check:
        new = self._renamed(old)
        return replace(new, applies=new.applies & self.present, part=".".join(filter(None, (self.prefix, new.part))))
