import textwrap

import numpy as np
import pandas as pd
import pytest

import cylgeo


@pytest.fixture
def write(tmp_path):
    """Write indented text, or bytes, to a file and return its path."""

    def save(content, name="data.csv", encoding="utf-8"):
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode(encoding)
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.fixture
def read(write):
    return lambda content, **options: cylgeo.open_dataset(write(content), **options)


@pytest.fixture
def times():
    """A Dataset's times as text, to the minute."""
    return lambda ds: [str(time).replace("T", " ") for time in ds.time.values.astype("M8[m]").ravel()]


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    n = 200
    return pd.DataFrame(
        {
            "date": pd.date_range("2021-03-10", periods=n, freq="h"),
            "wd": rng.integers(1, 37, n) * 10.0,
            "ws": rng.gamma(3, 1, n).round(1),
            "nox": rng.gamma(2, 400, n).round(2),
        }
    )
