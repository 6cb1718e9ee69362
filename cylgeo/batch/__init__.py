"""Fitting every station of an archive into a folder, and opening that folder again."""

from cylgeo.batch._format import Batch, is_batch, open_batch
from cylgeo.batch._result import BatchResult
from cylgeo.batch._run import run_batch

__all__ = ["Batch", "BatchResult", "is_batch", "open_batch", "run_batch"]
