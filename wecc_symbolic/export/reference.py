"""The model reference. `python -m wecc_symbolic.export.reference docs/reference` writes its pages."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from wecc_symbolic.base.files import write_whole
from wecc_symbolic.cases import catalog
from wecc_symbolic.export.contents import Contents
from wecc_symbolic.export.formats import Markdown
from wecc_symbolic.language import Model
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.composition import Placement
from wecc_symbolic.language.expressions import symbol

PAGES = {  # the title of each, and its folders of models/
    "equations.md": ("The equations", ("loads", "network", "shunts")),
    "machine-equations.md": ("The equations of machines and converters", ("plants/machines", "plants/converters")),
    "control-equations.md": (
        "The equations of exciters, stabilisers and governors",
        ("plants/exciters", "plants/stabilisers", "plants/governors"),
    ),
}
_OPENING = """Printed from the sympy equations that are compiled. Do not edit this page: `make generate` renews it.

A state's equation is T dx/dt = rate(x), and it is algebraic where T is 0. A state that is "held" has a non-windup
limit. The d and q parts of a phasor are written out. Under "Initialization", a state or an input stands for its first
value. A motor's steady-state curve, which only finds its first guess, is left out. `ws.equations` and
`ws.parameter_table` give a model whole, with all its parts, as text, Markdown or LaTeX."""
_WORKING = ("pull_out.", "no_load.", "steady.")


class _Page(Markdown):
    """GitHub takes backslashes and underscores out of mathematics, unless it is marked as code."""

    _display = ("```math\n\\begin{aligned}", "\\end{aligned}\n```")
    _top = "##"

    def symbol(self, name: str) -> str:
        return f"$`{self.math(symbol(name))}`$"


def _placement(model: Model, prefix: str, part: Model) -> Placement | None:
    """Where the part's variables are in the model, if all of them are there."""
    if not prefix and list(model._variables)[: len(part._variables)] != list(part._variables):
        return None
    names, shared = {}, {each.name for each in part._all(d.Input)}
    for name in part._variables:
        full = f"{prefix}.{name}" if prefix else name
        places = [f"{full}_own", full, *[name] * (name in shared)]
        if not (found := [each for each in places if each in model._variables]):
            return None
        names[name] = found[0]
    return Placement(prefix, names, ())


def _parts(model: Model, models: Mapping[str, Model]) -> Iterator[tuple[Model, Placement]]:
    """The largest of our other models under each prefix. The prefix "" is a model that this one extends."""
    others = [each for each in models.values() if len(each._variables) < len(model._variables)]
    others.sort(key=lambda each: -len(each._variables))
    for prefix in dict.fromkeys(["", *(name.partition(".")[0] for name in model._variables if "." in name)]):
        for part in others:
            if placement := _placement(model, prefix, part):
                yield part, placement
                break


def _inherited(model: Model, part: Model, placement: Placement) -> Iterator[object]:
    """What the model has exactly as the part has it."""
    for old in part._variables.values():
        placed = placement.variable(old)
        own = model._variables[placed.name]
        if type(own) is type(placed) and not isinstance(own, d.Input):
            bookkeeping = vars(own).keys() & {"needs", "present", "role", "controlled"}
            if own == replace(placed, **{field: getattr(own, field) for field in bookkeeping}):
                yield own
    assignments = {placement.rule(rule).assignments for rule in part._rules}
    yield from (rule for rule in model._rules if rule.assignments in assignments)
    checks = {(placed.part, placed.message) for placed in map(placement.check, part._checks)}
    yield from (check for check in model._checks if (check.part, check.message) in checks)


def _section(model: Model, models: Mapping[str, Model]) -> Iterator[str]:
    parts, page = list(_parts(model, models)), _Page(model)
    omitted = {each for part in parts for each in _inherited(model, *part)}
    omitted |= {each for each in model._all(d.Formula) if each.name.startswith(_WORKING)}
    contents = Contents(model, page, omitted=omitted)
    yield from contents.title()
    if parts:
        links = [f"[{part.name}](#{part.name})" + (f" as `{at.prefix}`" if at.prefix else "") for part, at in parts]
        yield f"It contains {', '.join(links)}. Only what is added or changed is shown here."
    yield from (page.heading("Parameters", 2), contents.parameters(), *contents.equations())


def reference(page: str = "equations.md") -> str:
    title, folders = PAGES[page]
    models = {name: catalog.model(name) for folder in folders for name in catalog.names(folder)}
    index = "\n".join(f"- [{name}](#{name}): {model.description}" for name, model in models.items())
    blocks = [block for model in models.values() for block in _section(model, models)]
    return "\n\n".join([f"# {title}", _OPENING, index, *blocks]) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        write_whole(Path(sys.argv[1], page), reference(page))
