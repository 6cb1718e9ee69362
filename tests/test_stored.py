"""What a release stored opens, whole, in every later one. The files are simulated, and never rewritten."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import cylgeo

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"


@pytest.fixture(scope="module")
def ds():
    return cylgeo.open_dataset("pair", catalog=FORMAT_1 / "catalog.yaml")


def test_catalog(ds):
    assert (dict(ds.sizes), ds.nox.long_name) == ({"station": 2, "time": 96}, "nitrogen oxides")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "name"), [(1, "kmeans"), (1, "mixture"), (2, "several"), (2, "polar_cluster")]
)
def test_fit(ds, number, name, tmp_path):
    fit = xr.load_dataset(FORMAT_1.with_name(f"format-{number}") / f"{name}.nc")
    assert fit.attrs["cylgeo_format"] == number
    np.testing.assert_array_equal(ds.cyl.predict(fit), fit.label)
    assert fit.cyl.summary().n_members.sum() == fit.n_used.sum()
    assert (fit.cyl.align("station").label >= 0).sum() == fit.n_used.sum()
    assert "s1" in fit.cyl.report(tmp_path / "report.html", n_boot=5, detail=1).read_text("utf-8")


def test_batch_folder(ds):
    fits = cylgeo.batch.open_batch(FORMAT_1 / "batch")
    assert (list(fits), fits.failures) == (["s0", "s1"], {})
    labels = ds.cyl.predict(xr.load_dataset(FORMAT_1 / "batch" / "summary.nc"))
    np.testing.assert_array_equal(labels, [fit.label for fit in fits.values()])
