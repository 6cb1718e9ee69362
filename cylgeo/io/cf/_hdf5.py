"""Slices of a netCDF-4 variable, read straight from the bytes of its file.

The netCDF library reads all of a file's metadata whenever it opens it, and reads and inflates values while
it holds the one lock. So h5py is asked, once for each variable, where its values lie. Any number of threads
can then read and inflate them, with no lock. libdeflate inflates three times as fast as zlib.
"""

import collections
import contextlib
import functools
import io
import itertools
import math
import operator
import os
import threading
from typing import Any, NamedTuple

import deflate
import numpy as np

_SMALLEST_CHUNK = 512
"""In values. Python would spend longer on each smaller chunk than the library does."""
_LARGEST_INFLATED = 16 * 2**20
"""In bytes. Every thread inflates its own copy of a chunk, so larger ones are read one at a time."""
_MOST_CHUNKS = 512
"""For a variable. Their places are kept in memory."""
_DEFLATE, _SHUFFLE = 1, 2
"""HDF5's numbers for these filters."""
_KNOWN_FILTERS = ((), (_DEFLATE,), (_SHUFFLE, _DEFLATE))
_H5PY_FAILURES = (OSError, LookupError, RuntimeError, TypeError, ValueError, AttributeError)
"""What h5py raises, as for a classic file or a missing variable. On an old HDF5, it cannot list chunks."""


@functools.cache
def library_lock() -> contextlib.AbstractContextManager[Any]:
    """To hold during any call of netCDF or HDF5, which are not safe under threads.

    It is xarray's own lock, so that its calls wait too. That is not public, so one of ours can replace it.
    """
    from xarray.backends import netCDF4_

    return getattr(netCDF4_, "NETCDF4_PYTHON_LOCK", None) or threading.Lock()


class _Storage(NamedTuple):
    """Where a variable's values lie in its file. A contiguous variable is one chunk."""

    shape: tuple[int, ...]
    dtype: np.dtype
    chunk_shape: tuple[int, ...]
    filters: tuple[int, ...]
    places: np.ndarray
    """(chunks along each axis..., 2): the offset and length of each chunk, in bytes."""


def index_ranges(shape: tuple[int, ...], key: Any) -> list[range]:
    """The indices along each axis that `key` picks. It is `...`, or a slice for each axis."""
    key = (slice(None),) * len(shape) if key is ... else key
    return [range(size)[part] for size, part in zip(shape, key, strict=True)]


def read_slice(path: str, group: str, name: str, shape: tuple[int, ...], key: Any) -> np.ndarray | None:
    """The stored numbers at `key`, which is `...` or slices; None if the netCDF library must read them.

    It must for a classic file, very small or large chunks, other filters, a variable that was not written
    whole, and any damage, which the library then reports.
    """
    wanted = index_ranges(shape, key)
    if not wanted or any(each.step != 1 or not each for each in wanted):
        return None
    try:
        with open(path, "rb", buffering=0) as file:
            version = file_version(os.fstat(file.fileno()))
            storage = _find_storage(path, f"{group}/{name}".lstrip("/"), version)
            is_replaced = file_version(os.stat(path)) != version  # h5py opened the file again, by its path
            if is_replaced or not storage or storage.shape != shape:
                return None
            return _read_chunks(file, storage, wanted)
    except (OSError, LookupError, ValueError, ImportError, deflate.DeflateError):
        return None


def file_version(status: os.stat_result) -> tuple[int, ...]:
    """What changes whenever a file is written or replaced."""
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _read_chunks(file: io.FileIO, storage: _Storage, wanted: list[range]) -> np.ndarray:
    """The values at the `wanted` indices along each axis, from every chunk that holds any of them."""
    values = np.empty([len(each) for each in wanted], storage.dtype)
    axes = list(zip(wanted, storage.chunk_shape, strict=True))
    for origin in itertools.product(*(range(w.start - w.start % size, w.stop, size) for w, size in axes)):
        in_chunk, in_values = [], []
        for first, (span, size) in zip(origin, axes, strict=True):
            start, stop = max(first, span.start), min(first + size, span.stop)
            in_chunk.append(slice(start - first, stop - first))
            in_values.append(slice(start - span.start, stop - span.start))
        offset, length = storage.places[tuple(map(operator.floordiv, origin, storage.chunk_shape))].tolist()
        file.seek(offset)
        if storage.filters:
            part = _inflate(file.read(length), storage)[tuple(in_chunk)]
        else:
            part = _read_plain(file, storage, in_chunk)
        if part.shape == values.shape:
            return part
        values[tuple(in_values)] = part
    return values


def _read_plain(file: io.FileIO, storage: _Storage, part: list[slice]) -> np.ndarray:
    """A part of the uncompressed chunk that begins at the file's position, if it is one run of bytes."""
    values = np.empty([each.stop - each.start for each in part], storage.dtype)
    first = last = 0
    for span, size in zip(part, storage.chunk_shape, strict=True):
        first = first * size + span.start
        last = last * size + span.stop - 1
    file.seek(first * values.itemsize, os.SEEK_CUR)
    if (
        last - first + 1 != values.size
        or file.readinto(values.reshape(-1).view(np.uint8).data) != values.nbytes
    ):
        raise ValueError("the values are scattered, or the file is cut short")
    return values


def _inflate(data: bytes, storage: _Storage) -> np.ndarray:
    """A chunk's values. Shuffling stores the first byte of every value, then the second, and so on."""
    n_bytes = math.prod(storage.chunk_shape) * storage.dtype.itemsize
    inflated = np.frombuffer(deflate.zlib_decompress(data, n_bytes), np.uint8)
    if _SHUFFLE in storage.filters:
        inflated = np.stack(list(inflated.reshape(storage.dtype.itemsize, -1)), axis=1)
    return inflated.view(storage.dtype).reshape(storage.chunk_shape)


_recent_contiguous: collections.deque[str] = collections.deque(maxlen=4)
"""The contiguous variables that were last asked for: enough for a direction, a speed and two values."""


@functools.lru_cache(maxsize=512)
def _known_storage(path: str, version: object) -> dict[str, _Storage | None]:
    """What has been looked up so far in one version of a file, by variable. The caller adds to it."""
    return {}


def _find_storage(path: str, variable: str, version: object) -> _Storage | None:
    """How a variable is stored, if it can be read directly. `version` changes with the file."""
    known = _known_storage(path, version)
    if variable not in known:
        with library_lock():
            if variable not in known:  # another thread may have looked meanwhile
                likely = [name for name in _recent_contiguous if name not in known]
                known.update(_look_up(path, variable, likely))
    return known[variable]


def _look_up(path: str, variable: str, likely: list[str]) -> dict[str, _Storage | None]:
    """The storage of a variable, and of those of the `likely` next ones that are contiguous.

    Opening the file is most of the cost. Chunks are listed only on demand, as a damaged list crashes HDF5.
    """
    from h5py import h5d, h5f, h5l

    found: dict[str, _Storage | None] = {variable: None}
    with (
        contextlib.suppress(*_H5PY_FAILURES),
        contextlib.closing(h5f.open(os.fsencode(path), h5f.ACC_RDONLY)) as file,
    ):
        for name in {variable, *likely}:
            with contextlib.suppress(*_H5PY_FAILURES):
                links = itertools.accumulate(name.split("/"), "{}/{}".format)
                # Any other kind of link may lead into another file.
                if any(file.links.get_info(link.encode()).type != h5l.TYPE_HARD for link in links):
                    continue
                with contextlib.closing(h5d.open(file, name.encode())) as dataset:
                    is_contiguous = dataset.get_offset() is not None
                    if is_contiguous or name == variable:
                        found[name] = _storage_of(dataset, path)
                    if is_contiguous and name not in _recent_contiguous:
                        _recent_contiguous.append(name)
    return found


def _storage_of(dataset: Any, path: str) -> _Storage | None:
    """Where the values of an h5py dataset lie; None unless they are safe and quick to read directly."""
    from h5py import h5t

    shape = dataset.shape
    stored_type = dataset.get_type()
    if not shape or (dtype := stored_type.dtype).kind not in "iuf" or not dataset.get_storage_size():
        return None
    if stored_type != h5t.py_create(dtype):  # such as 12 bits within 16
        return None
    if (offset := dataset.get_offset()) is not None:
        return _Storage(shape, dtype, shape, (), np.array((offset, 0), ndmin=len(shape) + 1))
    properties = dataset.get_create_plist()
    filters = tuple(properties.get_filter(place)[0] for place in range(properties.get_nfilters()))
    chunk_shape = properties.get_chunk()
    n_values = math.prod(chunk_shape)
    is_few = math.prod(shape) <= _MOST_CHUNKS * n_values
    if filters not in _KNOWN_FILTERS or not is_few or n_values < min(_SMALLEST_CHUNK, math.prod(shape)):
        return None
    if filters and n_values * dtype.itemsize > _LARGEST_INFLATED:
        return None
    chunks: list[Any] = []
    dataset.chunk_iter(chunks.append)
    chunks.sort(key=lambda each: each.chunk_offset)
    # HDF5 can misreport the origins if a later axis is unlimited. They then do not make up the whole grid.
    origins = [range(0, size, step) for size, step in zip(shape, chunk_shape, strict=True)]
    if [each.chunk_offset for each in chunks] != list(itertools.product(*origins)):
        return None
    file_size = os.path.getsize(path)
    if any(each.filter_mask or each.byte_offset + each.size > file_size for each in chunks):
        return None
    places = np.reshape([(each.byte_offset, each.size) for each in chunks], (*map(len, origins), 2))
    return _Storage(shape, dtype, chunk_shape, filters, places)
