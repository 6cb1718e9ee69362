"""Figures and the report know a method only through the registry."""

import dataclasses

import pytest
from drawn import words
from made import station
from matplotlib import pyplot

from cylgeo.methods import CLUSTERINGS, Score
from cylgeo.registry import find_method


@pytest.fixture
def fit(monkeypatch):
    """A fit by a newly registered method, whose title and score are its own."""
    score = Score("gap", "gap", "gap statistic", higher_is_better=True)
    method = dataclasses.replace(find_method("kmeans"), name="toy", title=lambda _: "toy method", score=score)
    monkeypatch.setitem(CLUSTERINGS, "toy", method)
    made = station(300).cyl.kmeans("wd", "nox", k=[2, 3], n_init=2)
    return made.rename(silhouette="gap").assign_attrs(method="toy")


def test_a_new_method_gets_its_figures(fit):
    drawn = fit.cyl.plot.overview()
    text = words(drawn)
    pyplot.close(drawn.figure)
    assert "Toy method;" in text
    assert "Gap above the lowest" in text
    assert "The highest gap wins." in text


def test_a_new_method_gets_its_report(fit, tmp_path):
    page = fit.cyl.report(tmp_path / "a.html", n_boot=0, detail=0).read_text(encoding="utf-8")
    assert "Toy method" in page
    assert "this one has the highest gap statistic." in page
    assert "ds.cyl.fit(&#34;toy&#34;, " in page
    assert "silhouette" not in page
