"""A batch takes every data option, and runs any registered method, a clustering or not."""

import inspect
import typing

import batches
import made
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from batches import archive, outputs

import cylgeo
from cylgeo import CylgeoWarning
from cylgeo._util.options import Option
from cylgeo.fit import OK, TOO_FEW, attributes, quantity_attributes
from cylgeo.methods import Method
from cylgeo.prepare import TRANSFORMS, DataOptions
from cylgeo.registry import METHODS

in_process = batches.in_process


def test_run_batch_spells_out_the_data_options():
    parameters = inspect.signature(cylgeo.run_batch).parameters
    expected = {name: option.default for name, option in DataOptions.described().items()}
    expected["linear"] = inspect.Parameter.empty
    assert {name: parameters[name].default for name in expected} == expected
    transform = typing.get_type_hints(cylgeo.run_batch)["transform"]
    assert set(typing.get_args(typing.get_args(transform)[0])) == set(TRANSFORMS)


def highest(records, settings):
    """The directions of the highest values above a floor: no clusters, and a length for each station."""
    values = records.inputs["linear"].values
    order = [index for index in np.argsort(-values)[:2] if values[index] > settings["floor"]]
    variables = {
        "status": np.int8(OK if len(values) >= 10 else TOO_FEW),
        "n_peaks": len(order),
        "bearing": ("peak", np.append(records.inputs["direction"].values[order], np.nan)),
        "curve": ("direction", np.full(4, values.mean())),
        "label": ("time", np.zeros(len(values), np.int32)),
    }
    coords = {"peak": np.arange(len(order) + 1), "direction": [0.0, 90, 180, 270], **records.coords}
    attrs = attributes(records, "highest", **settings) | quantity_attributes(records)
    return xr.Dataset(variables, coords, attrs)


def peak_rows(result):
    frame = result.table[["bearing", "n_peaks"]].to_dataframe([*result.group_dims, "peak"])
    return frame.reset_index().dropna(subset="bearing")


def test_a_method_that_is_no_clustering(tmp_path, monkeypatch, in_process):
    floor = Option("floor", 0.0, "The least value of a peak.", float)
    method = Method("highest", lambda _: "highest values", (floor,), highest, peak_rows, item="peak")
    monkeypatch.setitem(METHODS, "highest", method)
    source = archive(tmp_path / "in", "a")
    for name, n, heights in (("flat", 50, []), ("one", 50, [2e6]), ("short", 3, []), ("two", 50, [2e6, 3e6])):
        ds = made.station(n).assign_coords(station=name)
        ds["nox"][: len(heights)] = heights
        ds["wd"][:2] = [40, 70]
        ds.to_netcdf(source / f"{name}.nc")
    (source / "000.nc").write_bytes(b"\x89HDF\r\n\x1a\n")

    def run():
        with pytest.warns(CylgeoWarning, match="'short': too few records"):
            return cylgeo.run_batch(
                source, tmp_path / "out", linear="nox", method="highest", floor=1e6, workers=1, progress=False
            )

    result = run()
    expected = {
        "station": ["000", "flat", "one", "short", "two", "two"],
        "peak": pd.array([None, None, 0, None, 0, 1], "Int64"),
        "bearing": [np.nan, np.nan, 40, np.nan, 70, 40],
        "n_peaks": pd.array([None, None, 1, None, 2, 2], "Int64"),
        "status": ["failed", "ok", "ok", "too few records", "ok", "ok"],
        "units": ["", *["ppb"] * 5],
    }
    pd.testing.assert_frame_equal(result.summary.drop(columns="reason"), pd.DataFrame(expected))
    combined = xr.load_dataset(tmp_path / "out" / "summary.nc")
    assert dict(combined.sizes) == {"station": 4, "peak": 3, "direction": 4}
    assert combined["n_peaks"].values.tolist() == [0, 1, 0, 2]
    before = outputs(tmp_path / "out")
    assert run().skipped == ("flat", "one", "short", "two")
    assert outputs(tmp_path / "out") == before
