import gzip
import importlib.metadata
import sys

import pandas as pd
import pytest

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.io import Reader
from cylgeo.io.formats import _registry

TOY = b"TOY1\n2024-03-01T00:00 NNW 41\n2024-03-01T01:00 90 -999\n"
CSV = "date,wd\n2024-03-01 00:00,10\n2024-03-01 01:00,20\n"
MODULE = """
import pandas as pd
from cylgeo.io import Reader

def read(file):
    file.note(f"Read {file.name} as a toy.")
    rows = [line.split() for line in file.data.decode().splitlines()[1:]]
    return pd.DataFrame(rows, columns=["time", "wd", "no2"])

READER = Reader("toy", b"TOY1", read, (".toy",))
"""


@pytest.fixture
def install(tmp_path_factory, monkeypatch):
    """Put a package on the path, as pip would, whose modules each offer a reader."""
    site = tmp_path_factory.mktemp("site")
    monkeypatch.syspath_prepend(site)

    def forget():
        _registry._plug_in_readers.cache_clear()

    def write(entry_points=True, **modules):
        for name, source in modules.items():
            (site / f"{name}.py").write_text(source)
        if entry_points:
            info = site / "toys-1.0.dist-info"
            info.mkdir()
            (info / "METADATA").write_text("Name: toys\nVersion: 1.0\n")
            lines = [f"{name} = {name}:READER" for name in modules]
            (info / "entry_points.txt").write_text("\n".join(["[cylgeo.readers]", *lines]))
        importlib.invalidate_caches()
        forget()

    yield write
    forget()
    for path in site.glob("*.py"):
        sys.modules.pop(path.stem, None)


def test_a_built_in_reader_takes_one_file_and_one_line(install, read, monkeypatch):
    install(entry_points=False, toy_reader=MODULE)
    reader = importlib.import_module("toy_reader").READER
    monkeypatch.setattr(_registry, "_BUILT_IN", (*_registry._BUILT_IN, reader))
    assert read(TOY, na_values=[-999]).wd.values.tolist() == [337.5, 90]


def test_another_package_adds_a_format(install, write, times):
    install(toy_reader=MODULE)
    path = write(TOY, "a.toy")
    for source in (path.parent, path, write(gzip.compress(TOY), "packed")):
        ds = cylgeo.open_dataset(source, tz="+01:00", na_values=[-999])
        assert times(ds) == ["2024-02-29 23:00", "2024-03-01 00:00"]
        assert ds.wd.values.tolist() == [337.5, 90]
        assert ds.no2.count() == 1
        assert ds.source_format == "toy"
        assert f"Read {ds.source} as a toy." in ds.cylgeo_reading


def test_another_package_may_read_what_we_refuse(install, read):
    install(toy_reader=MODULE.replace('b"TOY1"', 'b"%PDF"'))
    assert read(TOY.replace(b"TOY1", b"%PDF"), na_values=[-999]).source_format == "toy"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_package", "No module named"),
        ("raise SystemExit(1)", "SystemExit"),
        ("READER = 3", "not a cylgeo.io.Reader"),
        (MODULE.replace('"toy"', '"text"'), "already a format called 'text'"),
        (MODULE.replace('b"TOY1"', 'b".*"'), "signature"),
    ],
    ids=["import", "exit", "type", "name", "signature"],
)
def test_a_broken_plug_in_warns_once_and_spares_the_rest(install, read, source, cause):
    install(broken_reader=source, toy_reader=MODULE)
    with pytest.warns(CylgeoWarning, match=f"'broken_reader'.* was left out.*{cause}"):
        assert read(CSV).wd.values.tolist() == [10, 20]
    assert read(TOY, na_values=[-999]).source_format == "toy"


@pytest.mark.parametrize(
    ("body", "message"), [("1 / 0", "'toy', from another package, failed .Zero"), ("None", "not a DataFrame")]
)
def test_a_plug_in_that_fails_on_a_file_is_named(install, read, body, message):
    install(toy_reader=MODULE.replace('b"TOY1", read', f'b"TOY1", lambda file: {body}'))
    with pytest.raises(CylgeoError, match=message):
        read(TOY)


def test_entry_points_are_looked_up_once_and_only_if_needed(install, read, frame, tmp_path, monkeypatch):
    cylgeo.from_dataframe(frame).to_netcdf(tmp_path / "a.nc")
    install()
    lookups = []
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: lookups.append(group) or [])
    cylgeo.open_dataset(tmp_path)
    assert lookups == []
    read(CSV)
    read(CSV)
    assert lookups == ["cylgeo.readers"]


@pytest.mark.parametrize("wrong", [{"signature": "TOY1"}, {"suffixes": ".toy"}, {"suffixes": (".TOY",)}])
def test_a_reader_is_checked_when_it_is_made(wrong):
    with pytest.raises(CylgeoError, match="'toy' must be"):
        Reader(**{"name": "toy", "signature": b"TOY1", "read": pd.DataFrame} | wrong)
