"""What a run reports."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class BatchResult:
    """The outcome of `run_batch`. Each station is in one of `succeeded`, `skipped` and `failures`.

    Attributes
    ----------
    folder : pathlib.Path
    succeeded : tuple of str
        The stations that this run fitted.
    skipped : tuple of str
        Those whose stored fit was up to date.
    failures : dict
        The reason for each station that has no fit.
    too_few : dict
        Of the first two kinds, the stations with too few records for any regime, and the account of each.
    summary : pandas.DataFrame
        The rows of `summary.csv`.
    """

    folder: Path
    succeeded: tuple[str, ...]
    skipped: tuple[str, ...]
    failures: dict[str, str]
    too_few: dict[str, str]
    summary: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether no station failed, and at least one has regimes."""
        return not self.failures and len(self.too_few) < len(self.succeeded) + len(self.skipped)

    def __repr__(self) -> str:
        return (
            f"<BatchResult {self.folder}: {len(self.succeeded)} succeeded, {len(self.skipped)} skipped, "
            f"{len(self.failures)} failed>"
        )
