"""What the commands linearize, sensitivity, reduce and fit share: ranges in options, and handing over the results."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from wecc_symbolic.base.errors import FileError, InputError
from wecc_symbolic.cli import common

JSON_VERSION = 1
JsonOut = Annotated[Path | None, common.option("--out", "FILE.json", "Write the results to this file.", "Results")]


def ranges(flag: str, texts: list[str] | None, form: str) -> dict[str, list[float]]:
    """The numbers in options such as `--fit H=0.1:0.3`, whose `form` is "NAME=LOW:HIGH"."""
    found = {}
    for item in common.listed(texts):
        name, _, numbers = item.partition("=")
        try:
            values = [float(each) for each in numbers.split(":")]
        except ValueError:
            values = []
        if len(values) != form.count(":") + 1:
            raise InputError(f"{flag} takes {form}, with decimal points, not {item!r}.")
        if name.strip() in found:
            raise InputError(f"{flag} has {name.strip()} twice.")
        found[name.strip()] = values
    return found


@dataclass
class Delivery:
    """Where the results go. Making one checks the paths, so that a mistake shows before the work and not after it."""

    json: bool
    out: Path | None
    plots: Mapping[str, Path | None]  # by the result's method that draws each
    save: Path | None = None
    writers: Mapping[str, Callable[[Any, Path], None]] = field(default_factory=dict)  # for suffixes but .json

    def __post_init__(self) -> None:
        if self.out and self.out.suffix.lower() not in (suffixes := [*self.writers, ".json"]):
            raise FileError(f"Cannot write {self.out}: the name must end in {' or '.join(suffixes)}.")
        if self.save:
            from wecc_symbolic.formats.case_files.writer import check_suffix

            check_suffix(self.save)
        common.check_writable(self.out, self.save)
        for path in self.plots.values():
            common.check_plot(path)

    def spare(self, inputs: Iterable[str | Path | None]) -> None:
        common.check_inputs_kept(inputs, self.out, self.save)

    def hand_over(self, result: Any, data: Mapping[str, Any], more: Iterable[object] = ()) -> None:
        """`data` is the result for JSON, and `more` follows its report on the screen."""
        from wecc_symbolic.base.files import write_whole
        from wecc_symbolic.formats.case_files.writer import save

        data = {"version": JSON_VERSION, **data}
        if self.save:
            save(result.case, self.save)
        if self.out and (write := self.writers.get(self.out.suffix.lower())):
            write(result, self.out)
        elif self.out:
            write_whole(self.out, common.json_text(data))
        if self.json:
            common.print_json(data)
        else:
            common.show(*result._report(), *more)
        for method, path in self.plots.items():
            if path:
                getattr(result, method)(path=path)
        if written := [str(path) for path in (self.save, self.out, *self.plots.values()) if path]:
            common.say(f"Wrote {', '.join(written)}.")


def attributes(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}
