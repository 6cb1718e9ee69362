"""The examples of docs/internals.md that add a file to the package, tried on a copy of it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs" / "internals.md").read_text("utf-8")
BLOCKS = dict(re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```', PAGE, re.MULTILINE | re.DOTALL))


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "cylgeo", tmp_path / "cylgeo")  # with its compiled kernels
    shutil.copy(ROOT / "data_catalog.yaml", tmp_path)
    return tmp_path


def run(command, folder):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    arguments = [sys.executable, "-m", *shlex.split(command)]
    done = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_method_takes_one_file_and_one_entry(copy):
    name = "cylgeo/methods/_sectors.py"
    (copy / name).write_text(BLOCKS[name], "utf-8")
    registry = copy / "cylgeo" / "methods" / "_registry.py"
    registry.write_text(
        registry.read_text("utf-8")
        .replace("CLUSTERINGS = ", "from cylgeo.methods._sectors import SECTORS\nCLUSTERINGS = ")
        .replace("POLAR_CLUSTER)", "POLAR_CLUSTER, SECTORS)"),
        "utf-8",
    )

    printed, *_ = [run(command, copy) for command in BLOCKS["commands"].splitlines()]
    assert "(equal sectors)" in printed
    assert {"45", "135", "225", "315"} <= set(printed.split())
    summary = pd.read_csv(copy / "results" / "summary.csv")
    assert sorted(summary["center_direction"].round()) == sorted([0, 90, 180, 270] * 4)
    assert "Equal sectors" in (copy / "report.html").read_text("utf-8")


def test_a_reader_takes_one_file_and_one_entry(copy):
    name = "cylgeo/io/formats/_toy.py"
    (copy / name).write_text(BLOCKS[name], "utf-8")
    registry = copy / "cylgeo" / "io" / "formats" / "_registry.py"
    line = r"from cylgeo.io.formats import _toy\n\g<0> _toy.READER,"
    registry.write_text(re.sub(r"(?m)^_BUILT_IN.*[(\[]$", line, registry.read_text("utf-8")), "utf-8")
    (copy / "roof.toy").write_bytes(b"TOY1\n2024-03-01T00:00 NNW 41\n2024-03-01T01:00 90 38\n")

    printed = run("cylgeo inspect roof.toy --tz +01:00", copy)
    assert re.search(r"Format +toy", printed)
    assert all(text in printed for text in ("337.5", "2024-02-29 23:00", "as the toy format defines"))
