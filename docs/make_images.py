"""Redraw the pictures in docs/images from the simulated networks: `python docs/make_images.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import cylgeo

FOLDER = Path(__file__).parent / "images"


def shrink(path):
    """To a palette image, which is a third of the size."""
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=0)
    small.save(path, optimize=True)


def on_dark_axes(ds):
    with plt.style.context("dark_background"):
        figure = plt.figure(figsize=(10, 5.6), layout="constrained")
        left, right = figure.subplots(1, 2, subplot_kw={"projection": "polar"})
        ds.cyl.plot.rose("wd", "nox", ax=left)
        ds.cyl.plot.polar("wd", "nox", ax=right)
        left.set_yticks([10, 20])
    return left


def main():
    plt.switch_backend("agg")
    FOLDER.mkdir(exist_ok=True)
    network = cylgeo.open_dataset("demo")
    ds = network.sel(station="Corvale Works")
    fit = ds.cyl.kmeans("wd", "nox")
    metrics = [
        ds.cyl.kmeans("wd", "nox", k=3, daily="12:00", metric=each) for each in ("euclidean", "geodesic")
    ]

    source = cylgeo.open_dataset("demo-source")
    school = source.sel(station="Eastfold School")
    gallery = {
        "peaks": school.cyl.peaks(linear="so2").cyl.plot.peaks,
        "locate": source.cyl.locate(linear="so2").cyl.plot.locate,
        "change": school.cyl.change(linear="so2", before="2022", after="2023").cyl.plot.change,
        "trend": source.sel(station="Marl Hill").cyl.trend(linear="so2").cyl.plot.trend,
        "exceedances": school.cyl.exceedances(linear="so2", limit=60).cyl.plot.exceedances,
        "rose": lambda: ds.cyl.plot.rose("wd", "nox"),
        "seasons": lambda: ds.cyl.plot.rose(col="time.season"),
        "percentile_rose": lambda: ds.cyl.plot.percentile_rose("wd", "nox"),
        "probability": lambda: ds.cyl.plot.percentile_rose("wd", "nox", above=75),
        "polar": lambda: ds.cyl.plot.polar("wd", "nox"),
        "annulus": lambda: ds.cyl.plot.polar("wd", "nox", radial="time.hour"),
        "regions": ds.cyl.polar_cluster("wd", "nox", k=4).cyl.plot.regions,
        "stations": network.cyl.kmeans("wd", "nox").cyl.plot.rose,
        "two_groupings": lambda: ds.cyl.plot.rose("wd", "nox", row="time.weekend", col="time.season"),
        "variables": lambda: ds.cyl.plot.rose("wd", ["nox", "pm10"]),
        "regime_rose": fit.cyl.plot.rose,
        "map_polar": lambda: source.cyl.plot.map(linear="so2", kind="polar"),
        "dark": lambda: on_dark_axes(ds),
        "scatter": fit.cyl.plot.scatter,
        "kde": fit.cyl.plot.kde,
        "cylinder": fit.cyl.plot.cylinder,
        "selection": fit.cyl.plot.selection,
        "timeline": fit.cyl.plot.timeline,
        "profile": fit.cyl.plot.profile,
        "drift": ds.cyl.kmeans("wd", "nox", k=3, window="QS").cyl.plot.drift,
        "compare": lambda: cylgeo.plot.compare(metrics),
        "overview": fit.cyl.plot.overview,
    }
    for name, draw in gallery.items():
        draw().figure.savefig(FOLDER / f"{name}.png", dpi=80 if name == "overview" else 95)
        plt.close()
        shrink(FOLDER / f"{name}.png")


if __name__ == "__main__":
    main()
