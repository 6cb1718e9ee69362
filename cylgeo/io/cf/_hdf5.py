"""Slices of a netCDF-4 variable, read as the HDF5 dataset that it is.

The netCDF library reads all of a file's metadata whenever it opens it, and inflates compressed values
while it holds the one lock. h5py opens a file ten times faster, and hands over chunks as they are stored,
so that several threads can inflate them at once.
"""

import contextlib
import functools
import itertools
import math
import os
import threading
import zlib
from typing import Any

import numpy as np

_SMALLEST_CHUNK = 2**15
"""In bytes. Python would spend longer on each smaller chunk than HDF5 takes to inflate it."""
_DEFLATE, _SHUFFLE = 1, 2
"""HDF5's numbers for these filters."""


@functools.cache
def library_lock() -> contextlib.AbstractContextManager[Any]:
    """To hold during any call of netCDF or HDF5, which are not safe under threads.

    It is xarray's own lock, so that its calls wait too. That is not public, so one of ours can replace it.
    """
    from xarray.backends import netCDF4_

    return getattr(netCDF4_, "NETCDF4_PYTHON_LOCK", None) or threading.Lock()


def read_slice(path: str, name: str, shape: tuple[int, ...], key: Any) -> np.ndarray | None:
    """The stored numbers at `key`, which is `...` or slices. None if it takes the netCDF library to read them.

    That is so for a classic file, a filter that h5py lacks, a dataset that is not of this `shape` (as when
    it is shorter than its unlimited dimension), and any damage, which that library then reports.
    """
    import h5py

    key = (slice(None),) * len(shape) if key is ... else key
    wanted = [range(size)[part] for size, part in zip(shape, key, strict=True)]
    try:
        with (
            library_lock(),
            contextlib.closing(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY)) as file,
        ):
            dataset = h5py.h5d.open(file, name.encode())
            with contextlib.closing(dataset):
                dtype = dataset.dtype
                if dataset.shape != shape or dtype.kind not in "iuf" or not dataset.get_storage_size():
                    return None
                values = np.empty([len(each) for each in wanted], dtype)
                chunk_shape, is_shuffled = _deflated_chunks(dataset)
                if chunk_shape is None or any(each.step != 1 for each in wanted):
                    if values.shape != shape:
                        return np.asarray(h5py.Dataset(dataset)[key])
                    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
                    return values
                starts = (
                    range(w.start - w.start % n, w.stop, n) for w, n in zip(wanted, chunk_shape, strict=True)
                )
                stored = {origin: dataset.read_direct_chunk(origin) for origin in itertools.product(*starts)}
        for origin, (skipped_filters, data) in stored.items():
            if skipped_filters:
                return None
            _paste(_inflate(data, dtype, chunk_shape, is_shuffled), origin, values, wanted)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, zlib.error):
        return None
    return values


def _deflated_chunks(dataset: Any) -> tuple[tuple[int, ...] | None, bool]:
    """The shape of the chunks, if they are large and only deflated or also shuffled; and if shuffled."""
    if dataset.get_offset() is not None:  # it is contiguous
        return None, False
    properties = dataset.get_create_plist()
    filters = [properties.get_filter(place)[0] for place in range(properties.get_nfilters())]
    if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
        return None, False
    shape = properties.get_chunk()
    is_large = math.prod(shape) * dataset.dtype.itemsize >= _SMALLEST_CHUNK
    return shape if is_large else None, _SHUFFLE in filters


def _inflate(data: bytes, dtype: np.dtype, shape: tuple[int, ...], is_shuffled: bool) -> np.ndarray:
    """A chunk's values. Shuffling stores the first byte of every value, then the second, and so on."""
    inflated = np.frombuffer(zlib.decompress(data, bufsize=math.prod(shape) * dtype.itemsize), np.uint8)
    if is_shuffled:
        inflated = np.stack(list(inflated.reshape(dtype.itemsize, -1)), axis=1)
    return inflated.view(dtype).reshape(shape)


def _paste(chunk: np.ndarray, origin: tuple[int, ...], values: np.ndarray, wanted: list[range]) -> None:
    """Copy what a chunk that begins at `origin` holds of the `wanted` indices into `values`."""
    source, target = [], []
    for first, size, span in zip(origin, chunk.shape, wanted, strict=True):
        start, stop = max(first, span.start), min(first + size, span.stop)
        source.append(slice(start - first, stop - first))
        target.append(slice(start - span.start, stop - span.start))
    values[tuple(target)] = chunk[tuple(source)]
