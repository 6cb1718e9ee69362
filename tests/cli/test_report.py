import pytest
from made import network, station
from typer.testing import CliRunner

from cylgeo.cli import app

QUICK = ["--detail", "0", "--n-boot", "0"]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    station(300).drop_vars("station").to_dataframe().to_csv("site.csv")
    return tmp_path


def page(path):
    return path.read_text(encoding="utf-8")


def test_a_csv_becomes_a_report_in_one_command(folder):
    result = run("report", "site.csv", "--linear", "nox", "-k", 2, "--sep", ",", "--title", "My site", *QUICK)
    assert (result.exit_code, result.stdout.splitlines()[1:]) == (0, ["Wrote report.html"])
    assert result.stdout.startswith("Took 'wd' as the direction")
    for phrase in (
        "<h1>My site</h1>",
        "falls into two regimes",
        "sep=&#34;,&#34;",
        "How the data were read",
    ):
        assert phrase in page(folder / "report.html")


def test_a_saved_fit_is_reported_as_it_is(folder):
    station(300).cyl.kmeans("wd", "nox", k=3).to_netcdf("fit.nc")
    assert run("report", "fit.nc", "-o", "out/a.html", *QUICK).exit_code == 0
    assert "falls into three regimes" in page(folder / "out/a.html")
    refused = run("report", "fit.nc", "-k", 2)
    assert refused.exit_code == 2 and "fitted already" in refused.output


@pytest.mark.slow
def test_a_batch_folder_gets_its_stations_and_failures(folder):
    for name, ds in network(2, 200).groupby("station"):
        ds.to_netcdf(f"{name}.nc")
    (folder / "torn.nc").write_bytes((folder / "s0.nc").read_bytes()[:300])
    run("batch", "s0.nc", "s1.nc", "torn.nc", "--linear", "nox", "-k", 2, "-o", "run", "--workers", 1)
    assert run("report", "run", *QUICK).exit_code == 0
    for phrase in ("Two stations each have two regimes", "One station failed", "torn"):
        assert phrase in page(folder / "report.html")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["site.csv"], 2, "--linear"),
        (["site.csv", "--linear", "nox", "-o", "site.csv"], 2, ".html"),
        (["site.csv", "--linear", "nox", "--n-boot", "1"], 2, "--n-boot"),
        (["site.csv", "--linear", "noxx"], 1, "Did you mean 'nox'"),
        (["absent.csv", "--linear", "nox"], 1, "absent.csv"),
    ],
)
def test_mistakes_get_one_message_and_no_page(folder, arguments, status, message):
    result = run("report", *arguments)
    assert result.exit_code == status and message in result.output
    assert [path.name for path in folder.iterdir()] == ["site.csv"]


def test_an_input_is_never_overwritten(folder):
    table = (folder / "site.csv").rename(folder / "site.html")
    result = run("report", table, "--linear", "nox", "-o", table)
    assert result.exit_code == 1 and "is an input" in result.output and page(table).startswith("time,")


def test_a_uk_air_download(real_file, folder):
    assert (
        run(
            "report", real_file("ukair_marylebone_2019.csv"), "--linear", "Nitrogen dioxide", *QUICK
        ).exit_code
        == 0
    )
    assert "Regimes of NO₂ by wind direction: London Marylebone Road" in page(folder / "report.html")
