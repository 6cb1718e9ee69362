"""Every arrangement of stations in files gives what the accessor gives."""

import batches
import made
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from batches import FIT, archive, assert_as_accessor, run, table

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.batch import _worker, open_batch

in_process = batches.in_process
pytestmark = pytest.mark.usefixtures("in_process")


@pytest.fixture
def reads(monkeypatch):
    """The files of each call that reads data."""
    calls = []

    def counting(sources, **options):
        calls.append(sources)
        return cylgeo.open_dataset(sources, **options)

    monkeypatch.setattr(_worker, "open_dataset", counting)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"k": [2, 3, 4], "daily": "mean"},
        {"window": "5D", "by": "time.hour", "records": False},
        {"method": "mixture", "model": "shared"},
    ],
    ids=str,
)
def test_a_file_for_each_station(tmp_path, options):
    source, out = archive(tmp_path / "in", n=480), tmp_path / "out"
    result = run(source, out, **options)
    assert (result.succeeded, result.skipped, result.failures, result.ok) == (("a", "b", "c"), (), {}, True)
    for name, path in zip("abc", sorted(source.iterdir()), strict=True):
        assert_as_accessor(out, name, cylgeo.open_dataset(path), **options)
        assert (out / "stations" / f"{name}.nc").is_file()


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_many_files_for_each_station(tmp_path, suffix):
    for name in ("s0", "s1"):
        for part in range(3):
            ds = made.network(2, 300).sel(station=name).isel(time=slice(100 * part, 100 * part + 100))
            path = tmp_path / f"{part}_{name}.{suffix}"
            ds.to_netcdf(path) if suffix == "nc" else table(ds).to_csv(path, index=False)
    assert run(tmp_path / f"*.{suffix}", tmp_path / "out").succeeded == ("s0", "s1")
    assert_as_accessor(tmp_path / "out", "s1", cylgeo.open_dataset(tmp_path / f"*s1.{suffix}"))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nc", "csv", "zarr"])
def test_a_file_of_many_stations_is_read_once(tmp_path, reads, suffix):
    ds, path = made.network(5, 200).assign(other=lambda ds: ds.nox * 2), tmp_path / f"all.{suffix}"
    if suffix == "zarr":
        ds.assign_coords(station=ds.station.astype(object)).to_zarr(path, consolidated=False)
    else:
        ds.to_netcdf(path) if suffix == "nc" else table(ds).to_csv(path, index=False)
    assert len(run(path, tmp_path / "out").succeeded) == 5
    assert len(reads) == 1
    assert_as_accessor(tmp_path / "out", "s3", cylgeo.open_dataset(path).sel(station="s3"))
    assert len(run(path, tmp_path / "out").skipped) == 5
    assert len(reads) == 1


def test_a_large_file_is_taken_in_blocks(tmp_path, monkeypatch):
    made.network(7, 2000).to_netcdf(tmp_path / "all.nc")
    monkeypatch.setattr("cylgeo.io._open._PRELOAD_BYTES", 0)
    for limit in (150_000, 10_000):  # a few stations, and less than one
        monkeypatch.setattr(_worker, "BLOCK_BYTES", limit)
        assert len(run(tmp_path / "all.nc", tmp_path / str(limit)).succeeded) == 7
        for name in ("s0", "s6"):
            ds = cylgeo.open_dataset(tmp_path / "all.nc").sel(station=name)
            assert_as_accessor(tmp_path / str(limit), name, ds)


def test_files_whose_stations_come_and_go_are_not_read_for_each(tmp_path, reads):
    ds = made.network(12, 600)
    for part in range(6):
        present = [i for i in range(12) if i % 6 != part]
        ds.isel(station=present, time=slice(100 * part, 100 * part + 100)).to_netcdf(tmp_path / f"{part}.nc")
    assert len(run(tmp_path / "*.nc", tmp_path / "out").succeeded) == 12
    assert len(reads) == 1
    assert_as_accessor(tmp_path / "out", "s7", cylgeo.open_dataset(tmp_path / "*.nc").sel(station="s7"))


def test_files_that_name_no_station(tmp_path):
    (source := tmp_path / "pier").mkdir()
    for year in (2020, 2021):
        table(made.station(200, start=f"{year}-01-01").drop_vars("station")).to_csv(
            source / f"{year}.csv", index=False
        )
    assert run(source, tmp_path / "apart").succeeded == ("2020", "2021")
    fit = open_batch(tmp_path / "apart")["2021"]
    assert fit["station"].item() == "2021"
    xr.testing.assert_identical(
        fit.drop_vars("station"), cylgeo.open_dataset(source / "2021.csv").cyl.kmeans(**FIT)
    )
    assert run(source, tmp_path / "joined", reading={"join": "time"}).succeeded == ("pier",)
    assert open_batch(tmp_path / "joined")["pier"].sizes["time"] == 400


def test_a_file_named_like_a_station_is_not_pooled_with_it(tmp_path):
    source = archive(tmp_path / "in", ["a"])
    made.station(100).drop_vars("station").to_netcdf(source / "a.nc")
    run(source, tmp_path / "out")
    assert sorted(fit.sizes["time"] for fit in open_batch(tmp_path / "out").values()) == [100, 300]


def test_a_link_to_an_input_is_not_another_station(tmp_path):
    made.station(100).drop_vars("station").to_netcdf(tmp_path / "pier.nc")
    (tmp_path / "latest.nc").symlink_to(tmp_path / "pier.nc")
    assert run(tmp_path / "*.nc", tmp_path / "out").succeeded == ("pier",)


def test_a_grid_is_one_station_with_a_row_for_each_cell(tmp_path):
    ds = made.network(6, 200)
    cells = {name: (("lat", "lon", "time"), ds[name].values.reshape(2, 3, -1)) for name in ds}
    xr.Dataset(cells, {"lat": [51.0, 50.0], "lon": [0.0, 1, 2], "time": ds.time}).to_netcdf(tmp_path / "g.nc")
    result = run(tmp_path / "g.nc", tmp_path / "out")
    expected = cylgeo.open_dataset(tmp_path / "g.nc").cyl.kmeans(**FIT)
    xr.testing.assert_identical(open_batch(tmp_path / "out")["g"].drop_vars("station"), expected)
    rows = expected.cyl.summary()
    pd.testing.assert_frame_equal(result.summary[rows.columns], rows, check_dtype=False)


def test_catalog_names(tmp_path):
    made.station(100).drop_vars("station").drop_attrs().to_netcdf(tmp_path / "x.nc")
    catalog = tmp_path / "catalog.yaml"
    catalog.write_text("sources:\n  pier:\n    location: x.nc\n    station: {name: The Pier}\n")
    result = run(["demo", "pier"], tmp_path / "out", daily="12:00", reading={"catalog": catalog}, k=1)
    demo = cylgeo.open_dataset("demo")
    assert result.succeeded == (*demo["station"].values, "The Pier")
    assert_as_accessor(tmp_path / "out", result.succeeded[1], demo.isel(station=1), daily="12:00", k=1)


def test_the_wind_comes_from_another_file_and_counts_as_an_input(tmp_path):
    ds, wind = made.network(2, 200), tmp_path / "wind.nc"
    ds[["nox"]].to_netcdf(tmp_path / "air.nc")
    for seed in (1, 2):
        made.station(200, seed=seed)[["wd", "ws"]].drop_vars("station").to_netcdf(wind)
        assert run(tmp_path / "air.nc", tmp_path / "out", reading={"wind": wind}).succeeded == ("s0", "s1")
        whole = cylgeo.open_dataset(tmp_path / "air.nc", wind=wind)
        assert_as_accessor(tmp_path / "out", "s1", whole.sel(station="s1"))


def test_too_few_records_are_a_status(tmp_path):
    ds = made.network(3, 100)
    ds["nox"][1] = np.nan
    ds.to_netcdf(tmp_path / "all.nc")
    with pytest.warns(CylgeoWarning, match="Station 's1': too few records") as caught:
        result = run(tmp_path / "all.nc", tmp_path / "out")
    assert len(caught) == 1
    assert result.ok and list(result.too_few) == ["s1"] and "0 are usable" in result.too_few["s1"]
    assert result.summary["status"].tolist() == ["ok"] * 2 + ["too few records"] * 2 + ["ok"] * 2
    assert open_batch(tmp_path / "out")["s1"]["status"] == 1
    with pytest.warns(CylgeoWarning, match="too few records"):
        assert not run(tmp_path / "all.nc", tmp_path / "out", calm=1000).ok


def test_a_warning_comes_once_and_names_its_stations(tmp_path):
    ds = made.network(3, 100)
    ds["wd"][[0, 2], :50] = 500
    ds["ws"][:] = 1
    ds.to_netcdf(tmp_path / "all.nc")
    for _ in range(2):  # a resumed run says what an undisturbed one would have
        with pytest.warns(CylgeoWarning, match="^Stations 's0', 's2': 50.0% of the records") as caught:
            run(tmp_path / "all.nc", tmp_path / "out")
        assert [each.filename for each in caught] == [batches.__file__]


def test_a_bad_file_fails_only_its_station(tmp_path):
    source = archive(tmp_path / "in", "abcd")
    (source / "001.nc").write_bytes((source / "001.nc").read_bytes()[:3000])
    made.station(50).rename(nox="so2").assign_coords(station="c").to_netcdf(source / "002.nc")
    result = run(source, tmp_path / "out")
    assert result.succeeded == ("a", "d") and not result.ok
    assert "001.nc" in result.failures["001"] and "damaged" in result.failures["001"]
    assert "so2" in result.failures["c"]
    batch = open_batch(tmp_path / "out")
    assert list(batch) == ["a", "d"] and batch.failures == result.failures and "c" not in batch
    rows = pd.read_csv(tmp_path / "out" / "summary.csv", dtype=str).query("status == 'failed'")
    assert dict(zip(rows["station"], rows["reason"], strict=True)) == result.failures


def test_a_station_is_not_fitted_without_its_unreadable_year(tmp_path):
    for name in ("S1", "S10"):
        made.station(50).assign_coords(station=name).to_netcdf(tmp_path / f"{name}_2020.nc")
    (tmp_path / "S1_2021.nc").write_bytes(b"")
    (tmp_path / "S2_2021.nc").write_bytes(b"")
    result = run(tmp_path / "*.nc", tmp_path / "out")
    assert result.succeeded == ("S10",) and list(result.failures) == ["S1", "S2_2021"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k=0"),
        ({"linear": None}, "linear="),
        ({"n_inti": 3}, "n_init"),
        ({"method": "tree"}, "method="),
        ({"workers": 0}, "workers=0"),
        ({"scheduler": "x"}, "not both"),
        ({"dim": ["station", "time"]}, "each station alone"),
        ({"figures": "png"}, "figures="),
        ({"reading": {"stamp": "middle"}}, "stamp="),
        ({"reading": "utf-8"}, "reading="),
        ({"reading": {"wind": "missing.nc"}}, "wind: There is no file"),
        ({}, "There is no file"),
    ],
)
def test_bad_arguments_raise_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(CylgeoError, match=message):
        run(tmp_path / "absent.nc", tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_a_dataset_is_pointed_to_the_accessor(tmp_path):
    with pytest.raises(CylgeoError, match=r"not Dataset.*ds\.cyl\.kmeans"):
        run(made.network(), tmp_path)


def test_the_london_sites(tmp_path, real_file):
    path = real_file("openairmaps_polar_data.rda")
    assert len(run(path, tmp_path).succeeded) == 4
    name = "London N. Kensington"
    assert_as_accessor(tmp_path, name, cylgeo.open_dataset(path).sel(station=name))
