"""Whole processes: importing, and one fit from the command line."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import duration, seconds
from reproduce import Table

# The job of `cylgeo fit mydata.rda --linear nox -k 2`, written as a user of scikit-learn would.
SCRIPT = """
import sys
import numpy as np, pyreadr
from sklearn.cluster import KMeans
frame = pyreadr.read_r(sys.argv[1])["mydata"][["wd", "ws", "nox"]].astype(float).dropna().query("ws > 0")
theta, value = np.radians(frame.wd), (frame.nox - frame.nox.mean()) / frame.nox.std()
labels = KMeans(2, n_init=50, random_state=0).fit_predict(np.c_[np.cos(theta), np.sin(theta), value])
print(frame.groupby(labels).nox.agg(["size", "mean"]))
"""


def python(*arguments, **environment):
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
    )


def main():
    table = Table("Starting up", "work", "cylgeo", "reference", "ratio")

    def row(name, ours, theirs):
        table.row(name, duration(ours), duration(theirs), f"{ours / theirs:.2f}")

    imports = [lambda name=name: python("-c", f"import {name}") for name in ("cylgeo", "xarray")]
    row("`import cylgeo`, against `import xarray`", *seconds(*imports, repeats=15))
    path = Path(os.environ.get("CYLGEO_DATA_DIR", ""), "mydata.rda")
    if not path.exists():
        print("Skipping the command: set CYLGEO_DATA_DIR to a folder that holds openair's mydata.rda.")
        return
    command = ("-m", "cylgeo", "fit", str(path), "--linear", "nox", "-k", "2")
    ours, *scripts = seconds(
        lambda: python(*command),
        *(lambda n=n: python("-c", SCRIPT, str(path), OMP_NUM_THREADS=n) for n in "12"),
        repeats=5,
    )
    row("`cylgeo fit mydata.rda -k 2`, against pyreadr and scikit-learn", ours, min(scripts))

    def cold():
        with tempfile.TemporaryDirectory() as cache:
            python(*command, NUMBA_CACHE_DIR=cache)

    row("the first such run, compiling included, against a later one", *seconds(cold, repeats=2), ours)

    with tempfile.TemporaryDirectory() as folder:
        report = ("-m", "cylgeo", "report", str(path), "--linear", "nox", "-o", f"{folder}/report.html")
        row("`cylgeo report mydata.rda`, against that fit", *seconds(lambda: python(*report)), ours)
