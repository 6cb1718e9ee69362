"""`search="coarse"` ends at a fixed point on the records, nearly as good as the default's."""

import numpy as np
import pytest
import xarray as xr
from made import station

from cylgeo import CylgeoError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DATA = station(6000, stepped=False)


@pytest.mark.parametrize("metric", ["geodesic", "chordal", "euclidean"])
def test_it_is_a_fixed_point_near_the_best(metric):
    exact, coarse = (
        DATA.cyl.kmeans(linear="nox", k=4, metric=metric, search=way) for way in ("exact", "coarse")
    )
    assert coarse.inertia <= 1.002 * exact.inertia
    assert (coarse.status, coarse.attrs["search"]) == (0, "coarse")
    np.testing.assert_allclose(coarse.center_linear, coarse.mean_linear)
    np.testing.assert_array_equal(DATA.cyl.predict(coarse), coarse.label)


def test_the_restarts_run_on_the_summary(monkeypatch):
    from cylgeo.core.lloyd import PointsSearch

    runs = []
    original = PointsSearch.run_restarts
    monkeypatch.setattr(
        PointsSearch,
        "run_restarts",
        lambda self, starts, *rest: (
            runs.append((self.points.size, len(starts))) or original(self, starts, *rest)
        ),
    )
    DATA.cyl.kmeans(linear="nox", k=3, search="coarse")
    (cells, restarts), (points, finalists) = runs[:2]
    assert (cells < 600, restarts, points > 5000, finalists <= 4) == (True, 50, True, True)


@pytest.mark.parametrize(
    "options", [{"radius": "auto"}, {"standardize": False}, {"k": 40}, {"memory": 200_000}]
)
def test_with_other_options(options):
    arguments = {"linear": "nox", "k": 3, "n_init": 10} | options
    exact, coarse = (DATA.cyl.kmeans(**arguments, search=way) for way in ("exact", "coarse"))
    assert coarse.radius == exact.radius
    assert coarse.inertia <= 1.002 * exact.inertia


def test_any_chunks_give_one_answer():
    fits = [each.cyl.kmeans(linear="nox", search="coarse") for each in (DATA, DATA.chunk(time=1000))]
    xr.testing.assert_equal(fits[0].label, fits[1].label)


def test_on_a_reanalysis_grid(real_file):
    import cylgeo

    ds = cylgeo.open_dataset(real_file("era5_nain.nc"))
    exact, coarse = (ds.cyl.kmeans(linear="speed", search=way) for way in ("exact", "coarse"))
    assert (coarse.k == exact.k).all()
    assert (coarse.inertia <= 1.002 * exact.inertia).all()


def test_another_word_is_refused():
    with pytest.raises(CylgeoError, match="'exact', 'coarse'"):
        DATA.cyl.kmeans(linear="nox", search="fast")


@pytest.mark.parametrize("bearing", [0, 180])
def test_a_narrow_wind_at_a_large_radius(bearing):
    ds = DATA.assign(wd=DATA.wd.copy(data=np.random.default_rng(0).normal(bearing, 6, 6000) % 360))
    for k in range(2, 7):
        exact, coarse = (
            ds.cyl.kmeans(linear="nox", k=k, radius=20, search=way) for way in ("exact", "coarse")
        )
        assert coarse.inertia <= 1.002 * exact.inertia


@pytest.mark.parametrize("options", [{"linear": ["nox", "ws"], "k": 4}, {"linear": "nox", "k": 40}])
def test_where_a_summary_says_too_little_the_search_is_the_default(options):
    exact, coarse = (DATA.cyl.kmeans(**options, n_init=5, search=way) for way in ("exact", "coarse"))
    xr.testing.assert_equal(exact.label, coarse.label)
