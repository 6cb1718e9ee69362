"""GeoJSON, and the interactive map."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from browser import read_in_browser

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.attribution import Plane

LEAFLET = Path("/usr/share/javascript/leaflet")
NAMES = [
    "</script><script>console.error(1)</script>",
    "`${console.error(2)}`",
    "{{ 7 * 7 }} {% x",
    "A & 'B' \\n",
    "北",
]
READER = """<!doctype html><link rel="icon" href="data:,"><pre></pre>
<iframe src="map.html" width="800" height="600" onload="read(this.contentWindow)"></iframe>
<script>
function read(page) {
  const map = Object.values(page).find((each) => each instanceof page.L.Map);
  const titles = [];
  map.eachLayer((layer) => {
    if (!layer.feature) return;
    layer.fire("click", { latlng: map.getCenter(), layer }, true);
    titles.push(Array.from(page.document.querySelectorAll(".leaflet-popup b")).pop().textContent);
  });
  const layers = page.document.querySelectorAll(".leaflet-control-layers-overlays label");
  document.querySelector("pre").textContent = JSON.stringify({
    titles, layers: Array.from(layers, (each) => each.textContent.trim()), zoom: map.getZoom(),
    shapes: page.document.querySelectorAll("path.leaflet-interactive").length,
  });
}
</script>"""


@pytest.fixture(scope="module")
def network():
    return cylgeo.open_dataset("demo-source").isel(time=slice(3000))


def features(result, tmp_path, kind=None, **options):
    text = result.cyl.to_geojson(tmp_path / "a.geojson", **options).read_text(encoding="utf-8")
    found = json.loads(text, parse_constant=pytest.fail)["features"]
    return [each for each in found if kind in (None, each["properties"]["kind"])]


def area(ring):
    x, y = np.transpose(ring)
    return (x[:-1] * y[1:] - x[1:] * y[:-1]).sum() / 2


def test_a_wedge_points_along_its_peak(network, tmp_path):
    found = network.cyl.peaks(linear="so2")
    wedges = features(found, tmp_path, "peak", length=1500)
    assert len(wedges) == found.n_peaks.sum()
    for wedge in wedges:
        own = found.sel(station=wedge["properties"]["station"], peak=wedge["properties"]["peak"])
        (ring,) = wedge["geometry"]["coordinates"]
        assert ring[0] == ring[-1] == pytest.approx([float(own.longitude), float(own.latitude)], abs=1e-6)
        assert area(ring) > 0
        arc = Plane(ring[0][1], ring[0][0]).project(*np.transpose(ring[1:-1])[::-1])
        assert np.angle(arc.mean(), deg=True) % 360 == pytest.approx(float(own.bearing), abs=0.01)
        assert np.abs(arc) == pytest.approx(1500, abs=0.1)
        assert wedge["properties"]["increment"] == pytest.approx(float(own.increment))


def test_a_located_source_has_its_circle(network, tmp_path):
    found = network.cyl.locate(linear="so2")
    (source,), (circle,) = (features(found, tmp_path, kind) for kind in ("source", "uncertainty"))
    longitude, latitude = source["geometry"]["coordinates"]
    assert [latitude, longitude] == pytest.approx(
        [float(found.source_latitude), float(found.source_longitude)], abs=1e-6
    )
    ring = np.transpose(circle["geometry"]["coordinates"][0])
    assert np.abs(Plane(latitude, longitude).project(*ring[::-1])) == pytest.approx(
        float(found.uncertainty), abs=0.1
    )
    assert len(features(found, tmp_path, "bearing")) == 5


def test_a_wedge_is_cut_at_the_date_line(network, tmp_path):
    fit = (
        network.isel(station=[0])
        .assign_coords(longitude=("station", [180.001]))
        .cyl.kmeans(linear="so2", k=1)
    )
    (wedge,) = features(fit, tmp_path, "regime")
    assert wedge["geometry"]["type"] == "MultiPolygon"
    for (ring,) in wedge["geometry"]["coordinates"]:
        assert ring[0] == ring[-1]
        assert area(ring) > 0
        assert 179.9 < np.abs(ring)[:, 0].min() <= np.abs(ring)[:, 0].max() <= 180


def test_a_pooled_fit_has_each_stations_own_shares(network, tmp_path):
    fit = network.cyl.kmeans(linear="so2", k=2, dim=["station", "time"])
    for wedge in features(fit, tmp_path, "regime"):
        own = wedge["properties"]
        assert own["n_members"] == (fit.label.sel(station=own["station"]) == own["cluster"]).sum()


def test_positions_are_needed(network, tmp_path):
    fit = network.cyl.kmeans(linear="so2", k=1)
    with pytest.warns(CylgeoWarning, match="no position"):
        assert (
            len(features(fit.assign_coords(latitude=fit.latitude.shift(station=1)), tmp_path, "station")) == 4
        )
    with pytest.raises(CylgeoError, match="latitude and a longitude"):
        features(fit.drop_vars("latitude"), tmp_path)


@pytest.mark.slow
def test_the_map_works_in_a_browser_and_names_stay_text(network, tmp_path):
    if not LEAFLET.exists():
        pytest.skip("Debian's libjs-leaflet is not installed")
    kinds = np.where(np.arange(3000) < 1500, NAMES[0], NAMES[2])
    ds = network.assign_coords(station=NAMES, kind=("time", kinds))
    page = ds.cyl.kmeans(linear="so2", k=2, by="kind").cyl.explore(tiles=None).get_root().render()
    # Leaflet comes from this machine. The page uses none of the other libraries that folium links.
    page = re.sub(r'"https://[^"]*/(leaflet\.(js|css))"', r'"\1"', page)
    (tmp_path / "map.html").write_text(re.sub(r'<(script|link)[^>]*"https://.*', "", page), encoding="utf-8")
    (tmp_path / "reader.html").write_text(READER)
    shutil.copytree(LEAFLET, tmp_path, dirs_exist_ok=True)
    seen = read_in_browser(tmp_path)
    assert seen["console"] == []
    assert seen["layers"] == [NAMES[0], NAMES[2]]
    assert set(seen["titles"]) == {name + end for name in NAMES for end in ("", ": Regime 0", ": Regime 1")}
    assert seen["shapes"] == 15
    assert 10 <= seen["zoom"] <= 14
