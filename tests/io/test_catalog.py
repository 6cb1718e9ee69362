import functools
import hashlib
import http.server
import threading

import numpy as np
import pytest

import cylgeo
from cylgeo import CylgeoError

TABLE = b"when;angle;NO;other_dir\n01/02/2024 01:00;10;-1;5\n01/02/2024 02:00;20;7;6\n"
SHA = hashlib.sha256(TABLE).hexdigest()
ENTRY = """
    sources:
      mine:
        location: {location}
        sha256: {sha}
        size: {size}
        licence: CC0
        station: {{name: Roof, latitude: 51.5}}
        variables: {{direction: angle, linear: NO}}
        units: {{NO: ppb}}
        options: {{dayfirst: true, tz: +01:00, na_values: [-1]}}
    """


@pytest.fixture
def catalog(write):
    return lambda location, sha=SHA: write(
        ENTRY.format(location=location, sha=sha, size=len(TABLE)), "own.yaml"
    )


def test_an_entry_gives_overrides_roles_and_units(catalog, write, times):
    path, own = write(TABLE), catalog("data.csv")
    ds = cylgeo.open_dataset("mine", catalog=own)
    assert (times(ds)[0], ds.NO.units, int(ds.NO.count())) == ("2024-02-01 00:00", "ppb", 1)
    assert (ds.station.item(), ds.latitude.item(), ds.license, ds.source) == ("Roof", 51.5, "CC0", "mine")
    assert ds.angle.cylgeo_role == "direction"
    assert cylgeo.open_dataset(path, catalog=own).equals(ds)
    assert times(cylgeo.open_dataset("mine", catalog=own, dayfirst=False))[0] == "2024-01-02 00:00"
    write(TABLE + b"\n")
    with pytest.raises(CylgeoError, match="not the file that the catalog entry 'mine' describes"):
        cylgeo.open_dataset("mine", catalog=own)


@pytest.fixture
def server(tmp_path, monkeypatch):
    (tmp_path / "served").mkdir()
    (tmp_path / "served" / "table.csv").write_bytes(TABLE)
    monkeypatch.setenv("CYLGEO_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("CYLGEO_DATA_DIR", raising=False)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}/table.csv"
        running.shutdown()


def test_a_download_is_checked_and_cached(server, catalog, tmp_path):
    with pytest.raises(CylgeoError, match="wrong sha256"):
        cylgeo.open_dataset("mine", catalog=catalog(server, "0" * 64))
    first = cylgeo.open_dataset("mine", catalog=catalog(server))
    (tmp_path / "served" / "table.csv").unlink()
    assert cylgeo.open_dataset("mine", catalog=catalog(server)).identical(first)


def test_a_failed_download_says_where_to_put_the_file(server, catalog, tmp_path, monkeypatch):
    (tmp_path / "served" / "table.csv").rename(tmp_path / "table.csv")
    with pytest.raises(CylgeoError, match=r"could not be downloaded.*as table.csv.*CYLGEO_DATA_DIR"):
        cylgeo.open_dataset("mine", catalog=catalog(server))
    monkeypatch.setenv("CYLGEO_DATA_DIR", str(tmp_path))
    assert cylgeo.open_dataset("mine", catalog=catalog(server)).sizes == {"time": 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sources: {a: {location: !!python/object/apply:print [ran]}}", "plain data"),
        ("sources: " + "[" * 50, "plain data"),
        ("sources: {a: [}", "cannot be read"),
        ("a: 1", "needs a mapping `sources`"),
        ("sources: {a: {description: x}}", "give it a `location`"),
        ("sources: {a: {location: x, unit: {}}}", "Did you mean 'units'"),
        ("sources: {a: {location: x, dayfirst: true}}", "under `options`"),
        ("sources: {a: {location: x, options: {tz: Mars}}}", "entry 'a': tz='Mars'"),
        ("sources: {a: {location: simulated, wind: a}}", "from itself"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_catalog(write, capsys, text, cause):
    with pytest.raises(CylgeoError, match=cause):
        cylgeo.open_dataset("a", catalog=write(text, "own.yaml"))
    assert not capsys.readouterr().out


def test_demo_is_repeatable_and_has_the_faults_of_real_data(tmp_path):
    ds = cylgeo.open_dataset("demo")
    assert ds.identical(cylgeo.open_dataset("demo"))
    assert "imulated" in ds.title
    assert all(ds[name].units and 0.9 < ds[name].notnull().mean() < 1 for name in ds)
    assert 0.005 < (ds.ws == 0).mean() < 0.1
    assert np.nanmax(ds.wd % 10) == 0
    by_hour = ds.nox.groupby("time.hour").mean(...)
    assert by_hour[8] > 1.2 * by_hour[2]
    ds.to_netcdf(tmp_path / "demo.nc")
    assert cylgeo.open_dataset(tmp_path / "demo.nc").equals(ds)


def test_a_fit_of_demo_finds_its_sources():
    ds = cylgeo.open_dataset("demo")
    fit = ds.cyl.kmeans(linear="nox", n_init=5)
    error = (fit.center_direction.isel(cluster=0) - ds.source_bearing + 180) % 360 - 180
    assert abs(error).max() < 10
    assert fit.k.values.tolist() == [2, 2, 3, 2]
