"""The report in headless Chromium."""

import numpy as np
import pytest
from browser import read_in_browser
from made import network

import cylgeo

pytestmark = pytest.mark.slow

NAMES = ["<script>", "Road 10", 'Road 9 "><img src=x onerror=console.error(1)>', "Empty & still"]
# The report sits unchanged in a frame as wide as a phone, and this page uses it as a reader would.
READER = """<!doctype html><link rel="icon" href="data:,"><pre></pre>
<iframe src="report.html" width="375" height="700" onload="read(this.contentDocument)"></iframe>
<script>
function read(page) {
  const names = () => Array.from(page.querySelectorAll(".sortable tbody th"), (th) => th.textContent.trim());
  const sortBy = (column) => (page.querySelectorAll(".sortable button")[column].click(), names());
  document.querySelector("pre").textContent = JSON.stringify({
    first: names(), rising: sortBy(2), falling: sortBy(2), named: sortBy(0),
    cautions: Array.from(page.querySelectorAll("td.cautions:not(:empty)"))
      .map((td) => td.getBoundingClientRect().right),
    scripts: page.scripts.length,
    images: Array.from(page.images, (image) => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
  console.log("read");
}
</script>"""


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    ds = network(4, 300).assign_coords(
        station=NAMES, lon=("station", [0, 1, 2, 3]), lat=("station", [50] * 4)
    )
    ds["nox"] = ds.nox * np.array([1, 5, 0.02, np.nan])[:, None]  # means of about 70, 700 and 4
    with pytest.warns(cylgeo.CylgeoWarning):
        fit = ds.cyl.kmeans("wd", "nox", k=2, n_init=2)
    fit.cyl.report(
        folder / "report.html", title="</title><script>console.error(2)</script>", n_boot=5, detail=1
    )
    (folder / "reader.html").write_text(READER)
    return read_in_browser(folder)


def test_no_console_error_and_no_request(visit):
    # The page's content policy forbids any request, so an attempt on another host would be in the console.
    assert visit["console"] == ["read"]
    assert visit["asked"] == ["/reader.html", "/report.html"]


def test_names_are_text(visit):
    assert visit["first"] == NAMES and visit["scripts"] == 1


def test_sorting_is_by_number_with_blanks_last(visit):
    assert visit["rising"] == [NAMES[i] for i in (2, 0, 1, 3)]
    assert visit["falling"] == [NAMES[i] for i in (1, 0, 2, 3)]
    assert visit["named"] == [NAMES[i] for i in (0, 3, 2, 1)]


def test_images_decode_and_the_page_fits_a_phone(visit):
    assert len(visit["images"]) == 5 and min(visit["images"]) > 500
    assert visit["overflow"] == 0


def test_cautions_are_in_view_without_scrolling(visit):
    assert visit["cautions"]
    assert 100 < max(visit["cautions"]) <= 375
