import batches
import made
import numpy as np
import pytest
from batches import archive, assert_as_accessor
from typer.testing import CliRunner

import cylgeo
from cylgeo.cli import app

in_process = batches.in_process
pytestmark = pytest.mark.usefixtures("in_process")


def batch(*words):
    flags = ["--linear", "nox", "-k", "2", "--n-init", "3", "--workers", "1"]
    return CliRunner().invoke(app, ["batch", *flags, *map(str, words)])


def test_it_keeps_progress_out_of_a_log_says_what_succeeded_and_resumes(tmp_path):
    source, out = archive(tmp_path / "in"), tmp_path / "out"
    flags = ["-o", out, "--na-values", "40", "--tz", "Asia/Tokyo", "--daily", "12:00"]
    first = batch(source, *flags)
    assert (first.exit_code, first.stderr) == (0, "")
    assert first.stdout.splitlines() == [
        "Succeeded (3): 'a', 'b', 'c'",
        "Took 'wd' as the direction, 'nox' as the value, 'ws' as the speed.",
        f"Wrote {out / 'summary.csv'}",
    ]
    ds = cylgeo.open_dataset(source / "001.nc", na_values=["40"], default_tz="Asia/Tokyo")
    assert_as_accessor(out, "b", ds, tz="Asia/Tokyo", daily="12:00")
    second = batch(source, *flags, "--no-progress")
    assert (second.exit_code, second.stderr) == (0, "")
    assert "Skipped, being up to date (3)" in second.stdout


def test_a_failed_station_gives_status_1_and_its_reason(tmp_path):
    source = archive(tmp_path / "in", ["a", "[bold]\x1b[2J"])
    (source / "bad\x1b[2J.nc").write_bytes(b"")
    ended = batch(source, "-o", tmp_path / "out")
    assert ended.exit_code == 1
    assert r"Succeeded (2): '[bold]\x1b[2J', 'a'" in ended.stdout
    assert "Failed (1):\n" + r"  'bad\x1b[2J': bad\x1b[2J.nc: the file is empty" in ended.stdout


def test_empty_stations_fail_the_run_only_if_all_are(tmp_path):
    ds = made.network(2, 50)
    ds["nox"][0] = np.nan
    ds.to_netcdf(tmp_path / "all.nc")
    some = batch(tmp_path / "all.nc", "-o", tmp_path / "out")
    assert some.exit_code == 0 and "Too few records (1): 's0'" in some.stdout
    every = batch(tmp_path / "all.nc", "-o", tmp_path / "out", "--calm", "1000")
    assert every.exit_code == 1 and "Lower calm" in every.stdout


def test_a_reason_names_flags_in_the_shell_and_arguments_in_the_folder(tmp_path):
    source, out = archive(tmp_path / "in", ["a"]), tmp_path / "out"
    for _ in ("fitted", "resumed"):
        assert "off with --calm none." in batch(source, "-o", out, "--calm", "1000").stdout
        for name in ("summary.csv", "batch.json"):
            assert "off with calm=None." in (out / name).read_text("utf-8")


@pytest.mark.parametrize(
    "flags",
    ["--workers 0", "--scheduler x", "-k 0", "--dim station,time", "--stamp x"],
)
def test_bad_usage_gives_status_2_and_writes_nothing(tmp_path, flags):
    assert batch("demo", "-o", tmp_path / "out", *flags.split()).exit_code == 2
    assert not list(tmp_path.iterdir())


def test_the_output_is_required_and_a_source_must_exist(tmp_path):
    assert batch("demo").exit_code == 2
    ended = batch(tmp_path / "*.nc", "-o", tmp_path / "out")
    assert ended.exit_code == 1 and ended.stderr.startswith("Error: No file matches")
