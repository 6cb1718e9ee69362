"""A GRIB file to one Dataset, through cfgrib, along the time at which each field is valid."""

import importlib.util
import math
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from cylgeo._runtime.processes import ChildError, ChildExited, SharedProcess
from cylgeo._util.names import quoted_names
from cylgeo.io import _limits
from cylgeo.io._notes import Notes
from cylgeo.io.formats._reader import RawFile, Reader

# ecCodes aborts on some damaged files, so it runs in a child process.
_DECODER = SharedProcess()


def read_grib(file: RawFile) -> xr.Dataset:
    """Every field of the file. cfgrib splits them by kind of level, and they are put together again."""
    notes = file.notes
    notes.format = "GRIB"
    # Every message ends in 7777, and cfgrib would silently skip a last one that is incomplete.
    if not file.data.rstrip(b"\0\r\n ").endswith(b"7777"):
        raise notes.damaged("GRIB file", "its last message is incomplete")
    if importlib.util.find_spec("cfgrib") is None:
        raise notes.needs("grib", "GRIB")
    pieces = _decode_in_child(file.data, notes)
    if pieces is None:
        raise notes.error(
            f"the fields hold more than {_limits.VALUES_IN_MEMORY:,} values, the limit. Split the file, or "
            "convert it to netCDF or Zarr, which are read lazily."
        )
    if not pieces:
        raise notes.damaged("GRIB file", "it holds no field")
    notes.add("Took each field's time to be that at which it is valid.")
    return _merged([_along_valid_time(piece, notes) for piece in pieces], notes)


def _decode_in_child(data: bytes, notes: Notes) -> list[xr.Dataset] | None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fields.grib")
        path.write_bytes(data)
        try:
            return _DECODER.call(_decode, str(path), _limits.VALUES_IN_MEMORY, seconds=60 + len(data) / 1e5)
        except ChildError as error:
            if error.kind in ("ImportError", "ModuleNotFoundError") or "ecCodes library" in error.message:
                raise notes.needs("grib", "GRIB") from None
            cause = " ".join(str(error).split())[:160]
        except ChildExited:
            cause = "ecCodes crashed on it, or never finished"
    raise notes.error(
        f"cfgrib could not read this GRIB file ({cause}). It may be damaged, or mix grids: open a part of it "
        "with xarray and cfgrib's filter_by_keys."
    )


def _decode(path: str, most_values: int) -> list[xr.Dataset] | None:
    """cfgrib's Datasets, in memory; None if they hold more than `most_values`."""
    import cfgrib

    keywords = {"indexpath": "", "errors": "raise", "read_keys": ["resolutionAndComponentFlags"]}
    pieces = cfgrib.open_datasets(path, backend_kwargs=keywords)
    if sum(math.prod(field.shape) for piece in pieces for field in piece.values()) > most_values:
        return None
    # A new Dataset holds nothing that refers to the file.
    return [xr.Dataset(piece.load().data_vars, piece.coords, piece.attrs) for piece in pieces]


def _along_valid_time(piece: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Forecasts' starts and steps as one dimension, `time`."""
    if "valid_time" not in piece.coords:
        raise notes.error("its fields have no time at which they are valid. Open it with xarray and cfgrib.")
    for dim in ("time", "step"):
        if dim not in piece.dims:
            piece = piece.drop_vars(dim, errors="ignore").expand_dims(dim)
    piece = piece.stack(field=("time", "step"), create_index=False).transpose("field", ...)
    times = np.broadcast_to(piece["valid_time"].to_numpy(), piece.sizes["field"])
    piece = piece.drop_vars(["time", "step", "valid_time"], errors="ignore").rename_dims(field="time")
    # cfgrib fills every start and step that the file lacks with NaN.
    piece = piece.assign_coords(time=times).dropna("time", how="all")
    if not piece.indexes["time"].is_unique:
        raise notes.error(
            "it holds several forecasts for one time. Open it with xarray and cfgrib, and choose a step."
        )
    # The level of a field that has only one, such as 10 m, differs between fields that belong together.
    levels = [name for name, each in piece.coords.items() if not each.ndim]
    for field in piece.data_vars.values():
        field.attrs |= {f"GRIB_{name}": piece[name].item() for name in levels}
    return piece.drop_vars(levels)


def _merged(pieces: list[xr.Dataset], notes: Notes) -> xr.Dataset:
    """The pieces on all their times and levels. A name that is taken gains its kind of level."""
    merged = pieces[0]
    for piece in pieces[1:]:
        renamed = {
            name: f"{name}_{field.attrs.get('GRIB_typeOfLevel')}"
            for name, field in piece.data_vars.items()
            if name in merged
        }
        piece = piece.rename(renamed)
        placed = [
            name for name in ("latitude", "longitude") if name in merged.coords and name in piece.coords
        ]
        other_grid = not all(merged[name].variable.equals(piece[name].variable) for name in placed)
        if other_grid or any(name in merged for name in piece.data_vars):
            notes.warn(f"Left out {quoted_names(piece.data_vars, 8)}: another grid, or a name that is taken.")
            continue
        merged = xr.merge([merged, piece], join="outer", compat="override", combine_attrs="override")
    return merged.sortby("time")


GRIB_READER = Reader(
    "grib", rb"(?s)GRIB[\x00-\x1f]|GRIB...[\x01\x02]", read_grib, (".grib", ".grb", ".grib2", ".grb2")
)
