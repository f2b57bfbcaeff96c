"""The variables in .npy, .npz and .mat files, flattened to named matrices and texts. Nothing is unpickled."""

import math
import struct
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from phasestim.errors import InputError, warn
from phasestim.recording._formats.stored import FlatMatrix, Matrix, check_loadable
from phasestim.recording.source import MAX_CHANNELS
from phasestim.support.text import decode

Variable = Matrix | list[str]
"""Numbers have at least two axes, and no axis of length 1 beyond that."""
_Found = Iterator[tuple[str, Variable]]

_NO_OBJECTS = "MATLAB strings, tables and objects cannot be read. Save names with cellstr(names)."
_MAX_DEPTH = 6
_LARGEST_TEXT = 2**20


def read_npy(path: Path) -> dict[str, Variable]:
    with path.open("rb") as file:
        variables = dict(_npy_member(path, "", file, 0, path.stat().st_size))
    if not variables:
        raise InputError(f"{path}: the file holds no array of real numbers. Save one with numpy.save.")
    return variables


def read_npz(path: Path) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(
                f"{path}: this is a ZIP archive or a spreadsheet. Unpack it, or save the sheet as CSV."
            )
        packed = sum(member.file_size for member in members if member.compress_type)
        check_loadable(path, packed, "Save it with numpy.savez, which does not compress.")
        for member in members:
            raw.seek(member.header_offset + 26)  # The lengths of the local header's name and extra field.
            first_byte = member.header_offset + 30 + sum(struct.unpack("<HH", raw.read(4)))
            with archive.open(member) as file:
                position = None if member.compress_type else first_byte
                variables.update(_npy_member(path, member.filename[:-4], file, position, member.file_size))
    return variables


def _npy_member(path: Path, name: str, file: IO[bytes], first_byte: int | None, size: int) -> _Found:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, by_column, dtype = read_header(file)
    if dtype.hasobject:
        problem = f"{path}: {name or 'the array'} holds pickled Python objects, which are never loaded."
        if not name:
            raise InputError(f"{problem} Save a plain array of numbers.")
        warn(f"{problem} Save names as numpy.array(names, dtype=str).")
        return
    byte_count = math.prod(shape) * dtype.itemsize
    if byte_count > size - file.tell():
        raise InputError(
            f"{path}: the header claims an array of shape {shape}, {byte_count:,} bytes, but only "
            f"{size - file.tell():,} follow. The file is damaged or was not fully copied."
        )
    if dtype.kind in "iuf" and first_byte is not None:
        stored = _matrix_shape(shape[::-1] if by_column else shape)
        yield name, FlatMatrix(path.absolute(), first_byte + file.tell(), stored, dtype)
    elif byte_count:
        values = np.frombuffer(file.read(byte_count), dtype).reshape(shape, order="F" if by_column else "C")
        yield from _flatten(name, values, 0)


def _matrix_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    long_axes = tuple(size for size in shape if size != 1)
    return (1,) * (2 - len(long_axes)) + long_axes


def read_mat(path: Path) -> dict[str, Variable]:
    """Read MATLAB's formats up to version 7, which cannot be read in parts."""
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        value_count = sum(math.prod(shape) for _, shape, _ in whosmat(file))
        check_loadable(path, max(4 * value_count, path.stat().st_size), "Save it with -v7.3.")
        content = loadmat(file)
    if "None" in content or "__function_workspace__" in content:
        warn(f"{path}: {_NO_OBJECTS}")
    named = ((name, value) for name, value in content.items() if name[:2] != "__" and name != "None")
    return {name: leaf for top, value in named for name, leaf in _flatten(top, value, 0)}


def _flatten(name: str, value: Any, depth: int) -> _Found:
    if type(value) is not np.ndarray or not value.size or depth > _MAX_DEPTH:
        return
    if value.dtype.names:
        for key in value.dtype.names:
            yield from _flatten(f"{name}.{key}".lstrip("."), value[key], depth + 1)
    elif value.dtype.kind in "iuf":
        yield name, value.reshape(_matrix_shape(value.shape))
    elif value.dtype.kind in "US":
        yield (
            name,
            [(decode(text) if isinstance(text, bytes) else text).strip() for text in value.ravel().tolist()],
        )
    elif value.dtype.kind == "O" and value.size <= MAX_CHANNELS:
        yield from _from_cells(name, [dict(_flatten("", cell, depth + 1)) for cell in value.ravel()])


def _from_cells(name: str, cells: list[dict[str, Variable]]) -> _Found:
    """Join the cells of a cell or struct array into one list where each is a text, and else number them."""
    texts = [cell.get("", [""]) for cell in cells if cell.keys() <= {""}]
    if (
        len(cells) > 1
        and len(texts) == len(cells)
        and all(isinstance(t, list) and len(t) == 1 for t in texts)
    ):
        yield name, [text[0] for text in texts if isinstance(text, list)]
        return
    for number, cell in enumerate(cells, 1):
        own = name if len(cells) == 1 else f"{name}{{{number}}}"
        for key, leaf in cell.items():
            yield (f"{own}.{key}" if key[:1] not in ("", "{") else own + key).lstrip("."), leaf


@dataclass(frozen=True)
class HdfMatrix:
    """A data set that is opened for each read, so that a recording holds no open file."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, index: tuple[slice, slice], /) -> NDArray[Any]:
        import h5py

        try:
            with h5py.File(self.path, "r", locking=False) as file:
                stored = file[self.name]
                parts = iter(index[1:] if self.shape[0] == 1 else index)
                return np.atleast_2d(stored[tuple(0 if size == 1 else next(parts) for size in stored.shape)])
        except (OSError, KeyError) as error:
            raise InputError(
                f"{self.path}: cannot read {self.name}: {error}. Save the file again."
            ) from error


def read_mat73(path: Path) -> dict[str, Variable]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        return dict(_flatten_hdf(path, "", file, 0, set()))


def _flatten_hdf(path: Path, name: str, node: Any, depth: int, seen: set[Any]) -> _Found:
    import h5py

    kind = node.attrs.get("MATLAB_class", b"")
    if depth > _MAX_DEPTH or node.attrs.get("MATLAB_empty") or node.id in seen:
        return
    if "MATLAB_object_decode" in node.attrs:
        warn(f"{path}: {name}: {_NO_OBJECTS}")
    elif isinstance(node, h5py.Group):
        seen.add(node.id)
        for key in node:
            if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _flatten_hdf(path, f"{name}.{key}".lstrip("."), node[key], depth + 1, seen)
    elif not isinstance(node, h5py.Dataset) or not node.size or node.external or node.is_virtual:
        return  # Samples that lie in other files are not followed.
    elif h5py.check_ref_dtype(node.dtype):
        seen.add(node.id)
        references = np.ravel(node[()]).tolist() if node.size <= MAX_CHANNELS else []
        cells = [dict(_flatten_hdf(path, "", node.file[each], depth + 1, seen)) for each in references]
        yield from _from_cells(name, cells)
    elif kind in (b"char", "char") or h5py.check_string_dtype(node.dtype):
        if node.size <= _LARGEST_TEXT:
            yield name, _hdf_texts(np.asarray(node[()]))
    elif node.dtype.kind in "iuf":
        yield name, hdf_matrix(path, node)


def hdf_matrix(path: Path, node: Any) -> HdfMatrix:
    if node.nbytes > 2000 * max(path.stat().st_size, 2**12):  # Deflate packs 1032 to 1 at best.
        raise InputError(
            f"{path}: {node.name} claims shape {node.shape}, which the file is too small to hold."
        )
    return HdfMatrix(path.absolute(), node.name, _matrix_shape(node.shape), node.dtype)


def _hdf_texts(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind in "iu":  # MATLAB stores UTF-16, with each text in a column.
        columns = values.reshape(len(values), -1).T.astype("<u2")
        return [column.tobytes().decode("utf-16-le", "replace").strip("\0 ") for column in columns]
    return [decode(text).strip() for text in values.ravel().tolist()]
