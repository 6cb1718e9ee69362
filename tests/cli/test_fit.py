import pytest
import xarray as xr
from made import network, series, station
from PIL import Image
from typer.testing import CliRunner

from cylgeo.cli import app


def run(*arguments):
    return CliRunner().invoke(app, ["fit", *map(str, arguments)])


@pytest.fixture
def source(tmp_path):
    station().to_netcdf(tmp_path / "station.nc")
    return tmp_path / "station.nc"


def test_the_papers_two_regimes(real_file, tmp_path):
    outputs = "-o", tmp_path / "fit.nc", "--plot", tmp_path / "regimes.png"
    result = run(real_file("mydata.rda"), "--linear", "nox", "--daily", "12:00", *outputs)
    rows = [line.split() for line in result.output.splitlines()]
    assert ["0", "SSW", "212", "209", "284", "1,500", "59.1%", "79.9%"] in rows
    assert ["1", "N", "357", "359", "103", "1,040", "40.9%", "20.1%"] in rows
    assert "mean (ppb)" in result.output
    assert "Used 2,540 of 65,533 records. Left out: 62,802 not sampled, 191 missing." in result.output


@pytest.mark.parametrize(
    ("flags", "method", "arguments"),
    [
        ("-k 2-3 --calm none --metric chordal", "kmeans", {"k": [2, 3], "calm": None, "metric": "chordal"}),
        (
            "-k 2 --radius auto --window MS --no-records",
            "kmeans",
            {"k": 2, "radius": "auto", "window": "MS", "records": False},
        ),
        ("-k 2 --method mixture --model full --n-init 2", "mixture", {"k": 2, "model": "full", "n_init": 2}),
    ],
)
def test_flags_are_the_python_arguments(source, tmp_path, flags, method, arguments):
    result = run(
        source, "--linear", "nox", *flags.split(), "-o", tmp_path / "fit.nc", "--plot", tmp_path / "a.png"
    )
    assert result.exit_code == 0, result.output
    expected = getattr(station().cyl, method)(linear="nox", **arguments)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "fit.nc"), expected)
    with Image.open(tmp_path / "a.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 20


def test_station_names_stay_text_and_failed_groups_are_listed(tmp_path):
    ds = network(2).assign_coords(station=["[red]x[/red]", ":smile:"])
    ds.ws[1] = 0
    ds.to_netcdf(tmp_path / "two.nc")
    result = run(tmp_path / "two.nc", "--linear", "nox", "-k", "2")
    assert result.exit_code == 0
    assert all(
        text in result.output for text in ("[red]x[/red]", ":smile:", "too few records", "Warning: 1 of 2")
    )


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--linear nox -k 0",
        "--linear nox --metric arc",
        "--linear nox --model full",
        "--linear nox --plot a.txt",
    ],
)
def test_bad_usage_is_status_2_before_any_reading(flags):
    assert run("absent.csv", *flags.split()).exit_code == 2


def test_bad_data_is_one_message_and_status_1(source, tmp_path):
    series([10] * 30, ws=[0] * 30).to_netcdf(tmp_path / "calm.nc")
    network(2).assign(ws=lambda ds: ds.ws * 0).to_netcdf(tmp_path / "all-calm.nc")
    (tmp_path / "cut.nc").write_bytes(source.read_bytes()[:3000])
    for path, flags, message in [
        (source, ["--linear", "nxo"], "Did you mean 'nox'"),
        (source, ["--linear", "nox", "-k", "5000"], "distinct points"),
        (source, ["--linear", "nox", "-o", source], "is an input"),
        (tmp_path / "calm.nc", ["--linear", "nox"], "30 calm"),
        (tmp_path / "all-calm.nc", ["--linear", "nox"], "No group could be fitted"),
        (tmp_path / "cut.nc", ["--linear", "nox"], "cut.nc"),
    ]:
        result = run(path, *flags)
        errors = [line for line in result.stderr.splitlines() if line.startswith("Error: ")]
        assert (result.exit_code, len(errors), "Traceback" in result.output) == (1, 1, False)
        assert message in errors[0]


def test_a_warning_is_printed_once(tmp_path):
    ds = station()
    ds.nox.attrs["valid_max"] = 100.0
    ds.to_netcdf(tmp_path / "limited.nc")
    for command in (["fit", "--linear", "nox"], ["inspect"]):
        assert CliRunner().invoke(app, [*command, str(tmp_path / "limited.nc")]).stderr.count("Warning:") == 1
