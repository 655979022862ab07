"""The arrays of a store, and how they are cut into pieces: one for each chunk of samples, as plain bytes."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wecc_symbolic.base.cache import digest
from wecc_symbolic.base.errors import import_extra
from wecc_symbolic.studies.monte_carlo.outcomes import Contents
from wecc_symbolic.studies.monte_carlo.store.folder import Damaged, Folder, Head, encoded

QUANTILES = np.array([0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1])
_ZARR_FORMAT = 2  # the one whose consolidated metadata is standard, so that xarray opens it without a warning


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    dtype: Any
    fill: Any
    description: str


@dataclass(frozen=True)
class Layout:
    contents: Contents
    n: int
    size: int  # the samples in a piece
    keep: bool

    @cached_property
    def variables(self) -> dict[str, Variable]:
        statuses = ", ".join(f"{value} {name}" for value, name in self.contents.statuses.items())
        variables = {
            "samples": Variable(("parameter", "sample"), "<f8", np.nan, "The varied parameters"),
            "status": Variable(("sample",), "i1", -1, f"{statuses}; missing if not yet run"),
            "reason": Variable(("sample",), str, None, "Why the sample failed"),
            "steps": Variable(("sample",), "<i4", -1, "The solver's steps"),
            "measures": Variable(("measure", "sample"), "<f8", np.nan, "NaN for a failed sample"),
            "event_times": Variable(("event", "sample"), "<f8", np.nan, "When it first came; infinite if never"),
            "mean": Variable(("output", "time"), "<f8", np.nan, "Of the samples that finished"),
            "std": Variable(("output", "time"), "<f8", np.nan, "Of the samples that finished"),
            "quantiles": Variable(("output", "quantile", "time"), "<f8", np.nan, "Of the samples that finished"),
            "rank_error": Variable((), "<f8", np.nan, "How far the share of samples under a quantile may be off"),
            "failed": Variable((), "<i8", -1, "The number of samples that failed; missing until the study is complete"),
        }
        if self.keep:
            variables["trajectories"] = Variable(("output", "sample", "time"), "<f8", np.nan, "NaN from a failure on")
        return variables

    @cached_property
    def _labels(self) -> dict[str, Any]:
        contents = self.contents
        labels = {"time": contents.t, "output": contents.outputs, "quantile": QUANTILES}
        return labels | {"parameter": contents.varied, "measure": contents.measures, "event": contents.events}

    def shape(self, name: str, samples: int) -> tuple[int, ...]:
        return tuple(
            samples if each == "sample" else len(self._labels[each]) for each in self.variables[name].dimensions
        )

    def piece(self, name: str) -> tuple[int, ...]:
        """The shape of one. Each output's trajectories have their own."""
        shape = self.shape(name, min(self.size, self.n))
        return (1, *shape[1:]) if name == "trajectories" else shape

    def key(self, name: str, chunk: int = 0, output: int = 0) -> str:
        places = {"sample": chunk, "output": output}
        return f"{name}/{'.'.join(str(places.get(each, 0)) for each in self.variables[name].dimensions) or 0}"

    def span(self, chunk: int) -> tuple[int, int]:
        return chunk * self.size, min((chunk + 1) * self.size, self.n)

    def chunks(self, start: int, stop: int) -> range:
        """Those that hold the samples from `start` to `stop`."""
        return range(start // self.size, -(-stop // self.size))

    @property
    def bytes(self) -> int:
        return sum(
            math.prod(self.shape(name, self.n)) * np.dtype(each.dtype).itemsize for name, each in self.variables.items()
        )

    def metadata(self, head: Head) -> Mapping[str, Any]:
        """The files of the empty store, as zarr writes them."""
        zarr, files = import_extra("zarr", "store"), dict[str, Any]()
        memory = zarr.storage.MemoryStore(files)
        group = zarr.create_group(memory, zarr_format=_ZARR_FORMAT, attributes=encoded(head))
        for name, labels in self._labels.items():
            if len(labels):
                attributes = {"_ARRAY_DIMENSIONS": [name]}
                group.create_array(
                    name, data=np.array(labels), fill_value=None, compressors=None, attributes=attributes
                )
        for name, each in self.variables.items():
            if all(shape := self.shape(name, self.n)):
                group.create_array(
                    name,
                    shape=shape,
                    chunks=self.piece(name),
                    order="C",
                    dtype=each.dtype,
                    fill_value=each.fill,
                    compressors=None,  # doubles hardly shrink, and trying costs more than the solver
                    attributes={"_ARRAY_DIMENSIONS": list(each.dimensions), "long_name": each.description},
                )
        zarr.consolidate_metadata(memory, zarr_format=_ZARR_FORMAT)
        return {key: content.to_bytes() for key, content in files.items()}

    @classmethod
    def read(cls, folder: Folder, head: Head) -> "Layout":
        """As the store itself has it, whichever release wrote it."""
        zarr = import_extra("zarr", "store")
        try:
            known = json.loads(folder.read(".zmetadata"))["metadata"]

            def labels(name: str) -> tuple[Any, ...]:
                if f"{name}/.zarray" not in known:
                    return ()
                return tuple(zarr.open_array(folder.path / name, mode="r", zarr_format=_ZARR_FORMAT)[:].tolist())

            t, outputs, measures, events = map(labels, ("time", "output", "measure", "event"))
            if digest(repr(list(t))) != head["identity"]["the times"] or not all((*outputs, *measures, *events)):
                raise ValueError  # zarr reads a lost file as zeros
            described = re.findall(r"(\d+) ([a-z ]+)", known["status/.zattrs"]["long_name"])
            contents = Contents(
                name=head["case"],
                model=head["model"],
                disturbance=head["disturbance"],
                design=head["design"],
                seed=head["seed"],
                t=np.array(t, float),
                outputs=outputs,
                varied=tuple(head["vary"]),
                measures=measures,
                events=events,
                units={name: head["units"][name] for name in (*outputs, *measures)} | head["units"],
                criteria=str(head.get("criteria", "")),
                axes=dict(json.loads(head.get("axes", "{}"))),
                limits=dict(json.loads(head.get("limits", "{}"))),
                statuses={int(value): name for value, name in described},
            )
            (n,), (size,) = known["status/.zarray"]["shape"], known["status/.zarray"]["chunks"]
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise Damaged("its list of arrays, times or names") from error
        return cls(contents, n, size, "trajectories/.zarray" in known)
