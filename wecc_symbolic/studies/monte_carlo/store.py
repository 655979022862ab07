"""A Zarr store that is filled piece by piece, belongs to one study, and survives being cut off at any moment.

It appears whole, with all its metadata, which never changes. Every piece is written by a rename, and a checkpoint
beside the arrays says how many of them count.
"""

import json
import math
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wecc_symbolic.base.errors import FileError, InputError, import_extra
from wecc_symbolic.base.files import replacing

FORMAT, VERSION = "wecc-symbolic monte carlo", 1
CHECKPOINT = "checkpoint.npz"
_ZARR_FORMAT = 2  # the one whose consolidated metadata is standard, so that xarray opens it without a warning


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    dtype: Any
    fill: Any
    description: str
    pieces: Mapping[str, int] = {}  # the length of a piece along those dimensions that are cut


class Layout(NamedTuple):
    attributes: Mapping[str, Any]
    identity: Mapping[str, str]  # for each aspect of the study, a digest
    coordinates: Mapping[str, Any]  # labels, or just a length
    variables: Mapping[str, Variable]

    def shape(self, variable: Variable) -> tuple[int, ...]:
        along = (self.coordinates[dimension] for dimension in variable.dimensions)
        return tuple(each if isinstance(each, int) else len(each) for each in along)

    def piece(self, variable: Variable) -> tuple[int, ...]:
        sizes = zip(variable.dimensions, self.shape(variable), strict=True)
        return tuple(min(size, variable.pieces.get(dimension, size)) for dimension, size in sizes)

    @property
    def size(self) -> int:
        return sum(math.prod(self.shape(each)) * np.dtype(each.dtype).itemsize for each in self.variables.values())


class Damaged(Exception):
    """A file of the store cannot be decoded."""


class Store:
    def __init__(self, path: str | os.PathLike[str], layout: Layout) -> None:
        """Open the store of this very study, or make it where there is nothing but at most an empty folder."""
        if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "://" in os.fspath(path):
            raise InputError(f'store must be the path of a folder, such as "study.zarr", not {path!r:.60}.')
        self._zarr = import_extra("zarr", "store")
        self.name, self.path = os.fspath(path), Path(os.path.realpath(Path(path).expanduser()))
        self._layout = layout
        self._arrays: dict[str, Any] = {}
        with self._writing():
            is_new = not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir()))
            free = shutil.disk_usage(self.path.parent).free  # which also fails on a mistyped folder
        if is_new:
            if layout.size > free:
                raise FileError(
                    f"{self.name} would take {layout.size / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB free. "
                    "Make room, or keep no trajectories."
                )
            with self._writing():
                self._create(layout)
        self._check(layout.identity)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, FileError) as error:
            cause = error.__cause__ if isinstance(error, FileError) else error
            if not self.path.parent.is_dir():
                raise FileError(f"Cannot write {self.name}: its folder does not exist.") from error
            raise FileError(
                f"Cannot write {self.name}: {getattr(cause, 'strerror', None) or cause}. "
                "Once that is mended, the same command goes on from what is stored."
            ) from error

    def _create(self, layout: Layout) -> None:
        with replacing(self.path) as scratch:
            try:
                self._lay_out(scratch, layout)
                if os.name == "nt" and self.path.exists():  # elsewhere a rename replaces an empty folder
                    self.path.rmdir()
            except BaseException:
                shutil.rmtree(scratch, ignore_errors=True)
                raise

    def _lay_out(self, path: Path, layout: Layout) -> None:
        head = {"format": FORMAT, "version": VERSION, **layout.attributes, "identity": json.dumps(layout.identity)}
        group = self._zarr.create_group(path, zarr_format=_ZARR_FORMAT, attributes=head)
        for name, labels in layout.coordinates.items():
            if not isinstance(labels, int) and len(labels):
                attributes = {"_ARRAY_DIMENSIONS": [name]}
                group.create_array(
                    name, data=np.array(labels), fill_value=None, compressors=None, attributes=attributes
                )
        for name, each in layout.variables.items():
            if all(shape := layout.shape(each)):
                group.create_array(
                    name,
                    shape=shape,
                    chunks=layout.piece(each),
                    order="C",
                    dtype=each.dtype,
                    fill_value=each.fill,
                    compressors=None,  # doubles hardly shrink, and trying costs more than the solver
                    attributes={"_ARRAY_DIMENSIONS": list(each.dimensions), "long_name": each.description},
                )
        self._zarr.consolidate_metadata(path, zarr_format=_ZARR_FORMAT)

    def _check(self, identity: Mapping[str, str]) -> None:
        untouched = "It is left as it is; choose another path."
        try:
            head = json.loads((self.path / ".zattrs").read_bytes())
            if head["format"] != FORMAT:
                raise ValueError
            if head["version"] > VERSION:
                raise FileError(
                    f"{self.name} is a store of version {head['version']}, and this wecc-symbolic reads up to "
                    f"{VERSION}. Upgrade it."
                )
            theirs = dict(json.loads(head["identity"]))
        except PermissionError as error:
            raise FileError(f"Cannot read {self.name}: {error.strerror}.") from error
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            raise FileError(f"{self.name} exists, and is not the store of a Monte Carlo study. {untouched}") from None
        if different := [aspect for aspect in identity if theirs.get(aspect) != identity[aspect]]:
            raise FileError(f"{self.name} holds another study, which differs in: {', '.join(different)}. {untouched}")

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            try:
                array = self._zarr.open_array(self.path / name, mode="r+", zarr_format=_ZARR_FORMAT)
            except (OSError, ValueError, LookupError, TypeError) as error:
                raise FileError(
                    f"{self.name} is damaged: its array {name} cannot be opened. Delete the store."
                ) from error
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]

    def write(self, name: str, where: Any, values: Any) -> None:
        if np.size(values):
            array = self._array(name)
            with self._writing():
                array[where] = values

    def write_piece(self, name: str, corner: tuple[int, ...], values: np.ndarray) -> None:
        """Write the one piece of numbers that begins at this index: just their bytes, many times faster than zarr."""
        if values.size:
            variable = self._layout.variables[name]
            shape = self._layout.piece(variable)
            piece = np.ascontiguousarray(values, variable.dtype)
            if piece.shape != shape:
                padding = [(0, full - size) for full, size in zip(shape, piece.shape, strict=True)]
                piece = np.pad(piece, padding, constant_values=variable.fill)
            key = ".".join(str(index // size) for index, size in zip(corner, shape, strict=True))
            with self._writing(), replacing(self.path / name / key) as scratch:
                scratch.write_bytes(piece.data)

    def read(self, name: str, where: Any) -> np.ndarray:
        array = self._array(name)
        try:
            return array[where]
        except (OSError, ValueError, TypeError) as error:
            raise Damaged from error

    def save_checkpoint(self, arrays: Mapping[str, Any]) -> None:
        with self._writing(), replacing(self.path / CHECKPOINT) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())

    def load_checkpoint(self) -> dict[str, np.ndarray] | None:
        try:
            with (self.path / CHECKPOINT).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise Damaged from error

    def sweep(self) -> None:
        """Remove the scratch files of a process that was killed while it wrote."""
        token = "[0-9a-f]" * 32
        with self._writing():
            for path in [*self.path.glob(f"*/*.{token}.partial"), *self.path.rglob(f".{token}*")]:
                path.unlink(missing_ok=True)
