from typer.testing import CliRunner

from cylgeo.cli import app


def test_it_lists_the_built_in_entries(monkeypatch, tmp_path):
    monkeypatch.delenv("CYLGEO_DATA_DIR", raising=False)
    monkeypatch.setenv("CYLGEO_CACHE_DIR", str(tmp_path))
    shown = CliRunner().invoke(app, ["catalog"]).stdout
    for text in ("marylebone: Hourly", "downloaded on first use", "Carslaw", "demo: Simulated", "nox (ppb)"):
        assert text in shown


def test_a_catalog_of_ones_own(tmp_path):
    (tmp_path / "own.yaml").write_text("sources: {roof: {location: '*.csv', description: Our roof}}")
    (tmp_path / "a.csv").touch()
    flags = ["--catalog", str(tmp_path / "own.yaml")]
    shown = CliRunner().invoke(app, ["catalog", "roof", *flags]).stdout
    assert shown.split() == ["roof:", "Our", "roof", "location", "*.csv", "status", "1", "file"]
    result = CliRunner().invoke(app, ["catalog", "rof", *flags])
    assert result.exit_code == 1
    assert "Did you mean 'roof'" in result.stderr
