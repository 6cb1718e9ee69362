"""The package as it is installed and imported."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from cylgeo.core import _jit

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
KERNEL = (
    "import numpy as np; from cylgeo.core.geometry import moments; print(moments(np.arange(3.0), np.ones(3)))"
)


def python(code, cwd=None, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)


def test_importing_loads_nothing_heavy():
    loaded = python("import sys, cylgeo, xarray; xarray.Dataset().cyl; print(*sys.modules)").stdout.split()
    assert "cylgeo.accessor" in loaded
    assert not {"numba", "matplotlib", "pyreadr", "distributed", "scipy", "netCDF4"} & set(loaded)


def test_io_is_there_after_a_plain_import():
    assert python("import cylgeo; print(cylgeo.io.Reader.__name__)").stdout == "Reader\n"


def test_the_wheel_holds_all_that_it_needs(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
        packed = set(archive.namelist())
    sources = (path for path in ROOT.glob("cylgeo/**/*.*") if "__pycache__" not in path.parts)
    assert packed >= {"cylgeo/data_catalog.yaml", *(path.relative_to(ROOT).as_posix() for path in sources)}
    done = python("import cylgeo; print(cylgeo.__file__, cylgeo.open_dataset('demo').station.size)", tmp_path)
    assert done.stdout.split() == [str(tmp_path / "cylgeo" / "__init__.py"), "4"], done.stderr


def test_a_damaged_kernel_cache_is_compiled_again(tmp_path):
    assert python(KERNEL, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "(3.0, 1.0, 2.0)\n"
    cached = list(tmp_path.rglob("*.nb?"))
    assert cached
    for path in cached:
        path.write_bytes(path.read_bytes()[:40])
    assert python(KERNEL, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "(3.0, 1.0, 2.0)\n"


def test_kernels_run_with_nowhere_to_cache_them():
    refuse = (
        "from numba.core.caching import _CacheLocator as L\n"
        "def refuse(self): raise PermissionError\n"
        "L.ensure_cache_path = refuse\n"
    )
    assert python(refuse + KERNEL).stdout == "(3.0, 1.0, 2.0)\n"


@pytest.mark.parametrize("changed", ["_util/arrays.py", "core/geometry/_distance.py"])
def test_kernels_are_compiled_again_when_a_file_that_they_inline_changes(tmp_path, monkeypatch, changed):
    shutil.copytree(ROOT / "cylgeo", tmp_path / "cylgeo", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(_jit, "__file__", str(tmp_path / "cylgeo" / "core" / "_jit.py"))
    before = _jit._source_digest.__wrapped__()
    with (tmp_path / "cylgeo" / changed).open("a") as file:
        file.write("TURN = 360")
    assert _jit._source_digest.__wrapped__() != before
