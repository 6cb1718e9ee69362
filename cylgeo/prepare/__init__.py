"""From a Dataset to clean records: roles, directions, calms, days, windows and scaling."""

from cylgeo.prepare._cells import Cells
from cylgeo.prepare._clean import REASONS, USED, Clean
from cylgeo.prepare._options import CleaningArguments, DataArguments, DataOptions, RecordArguments
from cylgeo.prepare._records import Records, records_of, stored_records

__all__ = [
    "REASONS",
    "USED",
    "Cells",
    "Clean",
    "CleaningArguments",
    "DataArguments",
    "DataOptions",
    "RecordArguments",
    "Records",
    "records_of",
    "stored_records",
]
