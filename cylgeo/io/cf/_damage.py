"""Damage to a netCDF file that the netCDF library would not report."""

import math
import os
import re
import struct
from collections.abc import Iterator
from typing import IO

# Bytes in one value, by the number of its type in the classic format.
_CLASSIC_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_HEAP_SEARCH_BYTES = 2**17


def check_netcdf_intact(path: str) -> None:
    """Raise for damage that the netCDF library misses: it reads a truncated netCDF-3 file as zeros."""
    with open(path, "rb") as file:
        magic = file.read(4)
        if magic[:3] != b"CDF":
            _check_global_heaps(file.read(_HEAP_SEARCH_BYTES))
            return
        size = os.fstat(file.fileno()).st_size
        try:
            needed = _classic_length(file, magic[3], size)
        except (struct.error, LookupError, OverflowError):
            raise EOFError("its header is incomplete") from None
    if size < needed:
        raise EOFError(f"it has {size:,} of the {needed:,} bytes that its header describes")


def _check_global_heaps(head: bytes) -> None:
    """HDF5 loops for ever on a global heap with an entry of no size, which a block of zeros leaves."""
    for found in re.finditer(rb"GCOL\x01\0\0\0(.{4})\0{4}", head, re.DOTALL):
        at = found.end()
        end = min(found.start() + int.from_bytes(found[1], "little"), len(head))
        while at + 16 <= end:
            index, size = struct.unpack_from("<H6xQ", head, at)
            if index == size == 0:
                raise ValueError("a block of its metadata is blank")
            at += 16 + size + -size % 8 if index else size


def _classic_length(file: IO[bytes], version: int, size: int) -> int:
    """Where the last value ends, from the header of the classic format."""

    def number(wide: bool = version == 5) -> int:
        return struct.unpack(">Q" if wide else ">I", file.read(8 if wide else 4))[0]

    def skip(n_bytes: int) -> None:
        if file.seek(n_bytes + -n_bytes % 4, os.SEEK_CUR) > size:
            raise struct.error

    def named_items() -> Iterator[None]:
        number(False)  # the tag that says what the list holds
        for _ in range(number()):
            skip(number())
            yield

    def skip_attributes() -> None:
        for _ in named_items():
            skip(_CLASSIC_SIZES[number(False)] * number())

    n_records = number()
    lengths = [number() for _ in named_items()]
    skip_attributes()
    fixed = [0]  # where each variable without the unlimited dimension ends
    records = []  # for each one with it: where its first record ends, and a record's size
    for _ in named_items():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        n_bytes = _CLASSIC_SIZES[number(False)] * math.prod(length or 1 for length in shape)
        number()  # the padded size, which cannot hold that of a large variable
        end = number(version > 1) + n_bytes
        if shape[:1] == [0]:
            records.append((end, n_bytes))
        else:
            fixed.append(end)
    if not records or n_records in (0, 2**32 - 1):  # a file that was streamed does not count its records
        return max(fixed)
    # Variables are interleaved, each padded to four bytes unless it is alone.
    stride = records[0][1] if len(records) == 1 else sum(n + -n % 4 for _, n in records)
    return max(*fixed, max(end for end, _ in records) + (n_records - 1) * stride)
