"""Resuming, and keeping the folder and the inputs from harm."""

import csv
import json
import os
import shutil
import unicodedata

import batches
import made
import pytest
import xarray as xr
from batches import archive, assert_as_accessor, outputs, run

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.batch import _folder, is_batch, open_batch
from cylgeo.cli._console import in_flags

in_process = batches.in_process
pytestmark = pytest.mark.usefixtures("in_process")

HOSTILE = [
    "../x", "..", "A/B", "A_B", "A\\B", "/etc/x", "=1+1", "'=1+1", "+A", "-A", "@A", "abc", "ABC", "CON",
    "nul.txt", "COM¹", "dot.", "dot", ".hidden", "x" * 400, "x" * 401, "站" * 200, "São Paulo", "SÃO PAULO",
    'a,"b"', "\x1b[31m", "a:b*?", "007",
]  # fmt: skip


@pytest.fixture
def done(tmp_path, in_process):
    source, out = archive(tmp_path / "in"), tmp_path / "out"
    run(source, out)
    return source, out


def test_a_rerun_skips_and_leaves_the_same_files(done):
    source, out = done
    before, written = outputs(out), (out / "stations" / "a.nc").stat().st_mtime_ns
    os.utime(source / "000.nc", (0, 0))  # touched, not changed
    result = run(source, out)
    assert (result.succeeded, result.skipped) == ((), ("a", "b", "c")) and len(result.summary) == 6
    assert outputs(out) == before and (out / "stations" / "a.nc").stat().st_mtime_ns == written
    assert sorted(path.name for path in (out / ".cylgeo").iterdir() if path.name != "lock") == ["journal-1"]


def test_copies_of_the_archive_and_the_folder_resume(done, tmp_path):
    source, out = (shutil.copytree(each, tmp_path / "copy" / each.name) for each in done)
    assert run(source, out).skipped == ("a", "b", "c")


def test_changed_and_added_inputs_are_fitted(done, tmp_path):
    source, out = done
    was = (source / "001.nc").stat()
    made.station(300, seed=9).assign_coords(station="b").to_netcdf(source / "001.nc")
    os.utime(source / "001.nc", ns=(was.st_atime_ns, was.st_mtime_ns))
    assert (source / "001.nc").stat().st_size == was.st_size
    made.station(50, start="2022-01-01").assign_coords(station="c").to_netcdf(source / "more.nc")
    made.station(50).assign_coords(station="d").to_netcdf(source / "new.nc")
    result = run(source, out)
    assert (result.succeeded, result.skipped) == (("b", "c", "d"), ("a",))
    run(source, tmp_path / "fresh")
    assert outputs(out) == outputs(tmp_path / "fresh")


@pytest.mark.parametrize("change", [{"k": 3}, {"seed": 1}, {"reading": {"na_values": [40]}}], ids=str)
def test_changed_options_redo_everything(done, change):
    assert run(*done, **change).succeeded == ("a", "b", "c")


def test_a_default_spelled_out_is_no_change(done):
    assert run(*done, metric="geodesic", radius=1, reading={"chunks": {}}).skipped == ("a", "b", "c")


def test_missing_and_damaged_outputs_are_made_again(done):
    source, out = done
    before = outputs(out)
    (out / "stations" / "a.nc").unlink()
    data = bytearray(before["stations/b.nc"])
    data[-100] ^= 1
    (out / "stations" / "b.nc").write_bytes(data)
    with pytest.raises(CylgeoError, match="missing or damaged"):
        open_batch(out)["a"]
    with (out / ".cylgeo" / "journal-1").open("a") as journal:
        journal.write('\n["output", "stations/c.nc", {"chec')
    assert run(source, out).succeeded == ("a", "b")
    assert outputs(out) == before


def test_a_removed_station_is_set_aside_and_can_return(done):
    source, out = done
    before = outputs(out)
    (out / "stations" / "notes.txt").write_text("mine")
    result = run([source / "000.nc", source / "002.nc"], out)
    assert list(open_batch(out)) == result.summary["station"].unique().tolist() == ["a", "c"]
    assert outputs(out)["previous/stations/b.nc"] == before["stations/b.nc"]
    assert not (out / "stations" / "b.nc").exists()
    assert run(source, out).skipped == ("a", "b", "c")
    assert outputs(out) == before | {"stations/notes.txt": b"mine"}


def test_a_mistyped_option_costs_no_fit(done):
    assert len(run(*done, linear="nxo").failures) == 3
    assert sorted(name for name in outputs(done[1]) if "previous" not in name) == [
        "batch.json",
        "summary.csv",
    ]
    assert run(*done).skipped == ("a", "b", "c")


def test_a_file_that_goes_bad_fails_the_station_that_it_held(done):
    source, out = done
    good = (source / "001.nc").read_bytes()
    (source / "001.nc").write_bytes(good[:2000])
    assert list(run(source, out).failures) == ["b"]
    (source / "001.nc").write_bytes(good)
    assert run(source, out).skipped == ("a", "b", "c")


def test_a_run_stopped_between_any_two_moves_is_finished_by_the_next(tmp_path, monkeypatch):
    source, out, replace = archive(tmp_path / "in", "a"), tmp_path / "out", os.replace
    run(source, out)
    before = outputs(out)
    for allowed in range(6):
        moves = iter(range(allowed))

        def stopping(old, new, moves=moves):
            if str(new).startswith(str(out)) and next(moves, None) is None:
                raise KeyboardInterrupt
            replace(old, new)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(os, "replace", stopping)
            run(source, out, seed=1, k=3)
        if allowed:
            with pytest.raises(CylgeoError, match="still running, or was stopped"):
                open_batch(out)
        run(source, out)
        assert outputs(out) == before


def test_figures_are_added_without_refitting_and_never_left_stale(tmp_path):
    source, out = archive(tmp_path / "in", "a"), tmp_path / "out"
    run(source, out)
    assert run(source, out, figures=True).skipped == ("a",)
    drawn = (out / "figures" / "a.png").read_bytes()
    assert drawn.startswith(b"\x89PNG")
    run(source, out, figures=True, k=3)
    assert (out / "figures" / "a.png").read_bytes() != drawn
    run(source, out)
    assert not (out / "figures" / "a.png").exists()


def test_a_figure_that_fails_keeps_the_fit(tmp_path, monkeypatch):
    monkeypatch.setattr("cylgeo.plot.save_regimes", lambda fit, path: 1 / 0)
    with pytest.warns(CylgeoWarning, match="Station 'a': The figure could not be drawn"):
        assert run(archive(tmp_path / "in", "a"), tmp_path / "out", figures=True).ok


def test_hostile_names_stay_harmless_and_distinct(tmp_path):
    made.network(len(HOSTILE), 30).assign_coords(station=HOSTILE).to_netcdf(tmp_path / "all.nc")
    out = tmp_path / "deep" / "out"
    assert sorted(run(tmp_path / "all.nc", out).succeeded) == sorted(HOSTILE)
    assert sorted(os.listdir(tmp_path)) == ["all.nc", "deep"] and os.listdir(out.parent) == ["out"]
    files = os.listdir(out / "stations")
    assert len({unicodedata.normalize("NFC", name).casefold() for name in files}) == len(HOSTILE)
    for name in files:
        assert len(name.encode()) < 143 and name.isprintable() and not set(name) & set('<>:"/\\|?*')
        assert name[0] not in ".-=" and name.split(".")[0].upper() not in ("CON", "NUL", "COM¹")
    assert {"007.nc", "A_B.nc", "dot.nc"} <= set(files)
    batch = open_batch(out)
    assert [batch[name]["station"].item() for name in HOSTILE] == HOSTILE
    assert xr.load_dataset(out / "summary.nc")["station"].values.tolist() == sorted(HOSTILE)
    with (out / "summary.csv").open(encoding="utf-8", newline="") as file:
        cells = {row["station"] for row in csv.DictReader(file)}
    assert not any(cell[0] in "=+-@" for cell in cells)
    assert sorted(cell.removeprefix("'") for cell in cells) == sorted(HOSTILE)


def test_a_second_run_is_turned_away(done):
    source, out = done
    before = outputs(out)
    with _folder.locked(out) as held:
        with pytest.raises(CylgeoError, match="Another run is writing"):
            run(source, out, k=3)
        assert os.path.isdir(held.scratch)
    assert outputs(out) == before


@pytest.mark.parametrize("output", [".", "results"])
def test_an_output_among_the_inputs_is_never_read_as_one(tmp_path, output):
    archive(tmp_path)
    inputs = outputs(tmp_path)
    assert run(tmp_path / "**" / "*", tmp_path / output).succeeded == ("a", "b", "c")
    result = run(tmp_path / "**" / "*", tmp_path / output, k=3)
    assert result.ok and result.succeeded == ("a", "b", "c")
    assert inputs.items() <= outputs(tmp_path).items()
    assert_as_accessor(tmp_path / output, "a", cylgeo.open_dataset(tmp_path / "000.nc"), k=3)


@pytest.mark.parametrize("place", ["stations/a.nc", "summary.nc", "previous/stations/a.nc"])
@pytest.mark.parametrize("how", ["direct", "link", "wind"])
def test_an_input_where_outputs_go_is_refused(done, tmp_path, place, how):
    source, out = done
    (out / place).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source / "000.nc", out / place)
    (tmp_path / "link.nc").symlink_to(out / place)
    before = outputs(out)
    extra = {"direct": [out / place], "link": [tmp_path / "link.nc"], "wind": []}[how]
    with pytest.raises(CylgeoError, match="is an input"):
        run([source / "001.nc", *extra], out, reading={"wind": out / place} if how == "wind" else None)
    assert outputs(out) == before


def test_other_peoples_files_are_not_overwritten(tmp_path):
    source = archive(tmp_path / "in")
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(CylgeoError, match=r"not a batch folder, and its summary\.csv"):
        run(source, tmp_path)
    with pytest.raises(CylgeoError, match="is a file"):
        run(source, source / "000.nc")
    with pytest.raises(CylgeoError, match="Could not write in"):
        run(source, tmp_path / "summary.csv" / "out")
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_format_1_opens_from_its_description_alone(tmp_path):
    (tmp_path / "stations").mkdir()
    fit = made.station(50).cyl.kmeans(linear="nox", k=2)
    fit.to_netcdf(tmp_path / "stations" / "any.nc")
    rows = [
        {"name": "s0", "status": "ok", "reason": "", "fit": "stations/any.nc"},
        {"name": "s1", "status": "failed", "reason": "why", "fit": None},
    ]
    index = {"cylgeo_batch_format": 1, "complete": True, "stations": rows}
    assert not is_batch(tmp_path) and not is_batch(tmp_path / "stations" / "any.nc")
    with pytest.raises(CylgeoError, match="not a batch folder"):
        open_batch(tmp_path)
    (tmp_path / "batch.json").write_text(json.dumps(index))
    batch = open_batch(tmp_path)
    assert is_batch(tmp_path) and list(batch) == ["s0"] and batch.failures == {"s1": "why"}
    xr.testing.assert_identical(batch["s0"], fit)
    with pytest.raises(KeyError, match="why"):
        batch["s1"]

    rows[0]["fit"] = "stations/../../elsewhere.nc"
    (tmp_path / "batch.json").write_text(json.dumps(index))
    with pytest.raises(CylgeoError, match="damaged"):
        open_batch(tmp_path)
    (tmp_path / "batch.json").write_text(json.dumps(index | {"cylgeo_batch_format": 2}))
    for attempt in (lambda: open_batch(tmp_path), lambda: run("demo", tmp_path)):
        with pytest.raises(CylgeoError, match="upgrade cylgeo"):
            attempt()


def test_a_warning_keeps_its_parts_from_the_worker_and_in_a_resumed_run(tmp_path):
    source = archive(tmp_path / "in", ["a"])
    for _ in ("fitted", "resumed"):
        with pytest.warns(CylgeoWarning, match="raise max_iter. See the `status` variable") as caught:
            run(source, tmp_path / "out", max_iter=1)
        expected = "Station 'a': The fit did not converge in --max-iter 1 steps: raise --max-iter."
        assert [in_flags(each.message, ["max_iter"]) for each in caught] == [expected]
