"""A Parquet file to a Table."""

import io

from cylgeo.io import _limits
from cylgeo.io._header import Table
from cylgeo.io._notes import Notes


def read_parquet(data: bytes, notes: Notes) -> Table:
    try:
        import pyarrow.parquet
    except ImportError:
        raise notes.needs("parquet", "Parquet") from None
    notes.format = "Parquet"
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        n_values = file.metadata.num_rows * file.metadata.num_columns
        frame = file.read().to_pandas() if n_values <= _limits.VALUES_IN_MEMORY else None
    except Exception as error:  # damaged metadata fail in pyarrow, json and pandas alike
        raise notes.damaged("Parquet file", error) from None
    if frame is None:
        raise notes.error(
            f"the table holds {n_values:,} values and the limit is {_limits.VALUES_IN_MEMORY:,}. Split it."
        )
    return Table.of(frame)
