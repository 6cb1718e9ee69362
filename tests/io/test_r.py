import gzip
import threading

import pandas as pd
import pyreadr
import pytest
from numpy.testing import assert_array_equal

import cylgeo
from cylgeo import CylgeoError
from cylgeo.io.formats import _dataframes


def test_rds_with_stacked_sites(frame, tmp_path):
    pyreadr.write_rds(
        tmp_path / "a.rds",
        pd.concat([frame.assign(site=s) for s in "AB"], ignore_index=True),
        compress="gzip",
    )
    ds = cylgeo.open_dataset(tmp_path / "a.rds")
    assert_array_equal(ds.nox, [frame.nox] * 2)
    assert_array_equal(ds.time, frame.date)


def test_the_table_with_a_direction_is_chosen(frame, read, monkeypatch):
    objects = {"daily": frame[["date", "nox"]], "hourly": frame, "note": pd.DataFrame({"note": [1]})}
    monkeypatch.setattr(_dataframes._R_PARSER, "call", lambda *_, **__: objects)
    ds = read(b"RDX3\n")
    assert (list(ds), ds.time.time_zone) == (["wd", "ws", "nox"], "UTC")
    assert list(read(b"RDX3\n", table="daily")) == ["nox"]
    objects["other"] = frame
    with pytest.raises(CylgeoError, match=r"'hourly', 'other'.*table="):
        read(b"RDX3\n")


def test_a_cut_file(frame, tmp_path, read):
    pyreadr.write_rdata(tmp_path / "a.rda", frame)
    data = (tmp_path / "a.rda").read_bytes()
    for cut in (data[: len(data) // 2], data[:-30], gzip.compress(data)[:-100]):
        with pytest.raises(CylgeoError, match="truncated"):
            read(cut)


def test_a_parser_that_dies_is_reported_and_replaced(frame, tmp_path, monkeypatch):
    pyreadr.write_rdata(tmp_path / "a.rda", frame)
    _dataframes._R_PARSER.stop()
    timer = threading.Timer
    with monkeypatch.context() as patch:
        patch.setattr(threading, "Timer", lambda _, kill: timer(0, kill))
        with pytest.raises(CylgeoError, match="crashed on it, or never finished"):
            cylgeo.open_dataset(tmp_path / "a.rda")
    assert cylgeo.open_dataset(tmp_path / "a.rda").sizes == {"time": 200}
