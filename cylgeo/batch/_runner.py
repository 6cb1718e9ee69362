"""One run: list the inputs' stations, fit those that are out of date, and publish.

This process reads no data. It queues calls for the workers, each with what to do when it ends, and that
may queue more. A station takes one of three paths:

    its stored fit is up to date    check_station, then `_keep`
    it has its inputs to itself     fit_station, then `_publish`
    it shares them with others      split into a *piece* for each station, fit_station, then `_publish`
"""

import functools
import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cylgeo._runtime import progress
from cylgeo._runtime.threads import slices
from cylgeo.batch import _worker
from cylgeo.batch._folder import FatalBatchError, Folder, WrittenFile, checksum, discard, message_facts, write
from cylgeo.batch._format import (
    FIGURES_FOLDER,
    FITS_FOLDER,
    STATUS_FAILED,
    STATUS_OK,
    STATUS_TOO_FEW,
    SUMMARY_CSV,
    SUMMARY_NC,
    BatchResult,
    file_stems,
)
from cylgeo.batch._inputs import Input, digest
from cylgeo.batch._options import RunOptions
from cylgeo.batch._plan import InputBundle, InputContents, plan
from cylgeo.batch._pools import Call, WorkerDied, WorkerPool
from cylgeo.batch._summary import RunSummary, save_csv, summarise
from cylgeo.batch._worker import WorkerOutcome
from cylgeo.io import Options

_MOST_SPLITS = 64
"""The most calls among which the splitting of one bundle is shared. Each opens its files again."""


@dataclass(slots=True)
class StationState:
    """What the run knows of a station so far."""

    name: str
    stem: str
    """The name of the station's output files, without the suffix."""
    key: str = ""
    """A digest that changes with the station's inputs and with the options."""
    sources: Sequence[str] = ()
    error: str = ""
    too_few: str = ""
    skipped: bool = False
    has_figure: bool = False
    warnings: list[str] = field(default_factory=list)
    packed: bytes = b""

    @property
    def fit(self) -> str:
        return f"{FITS_FOLDER}/{self.stem}.nc"

    @property
    def figure(self) -> str:
        return f"{FIGURES_FOLDER}/{self.stem}.png"

    def entry(self) -> dict[str, Any]:
        """The station's entry in batch.json."""
        return {
            "name": self.name,
            "status": STATUS_FAILED if self.error else STATUS_TOO_FEW if self.too_few else STATUS_OK,
            "reason": self.error or self.too_few,
            "fit": None if self.error else self.fit,
            "figure": self.figure if self.has_figure else None,
            "warnings": self.warnings,
        }


class Runner:
    """A run into a locked folder. With the `whole_machine`, a single station may use every core."""

    def __init__(self, options: RunOptions, folder: Folder, pool: WorkerPool, *, whole_machine: bool) -> None:
        self.stations: dict[str, StationState] = {}
        self.run_warnings: list[str] = []
        """Warnings about the run as a whole."""
        self._options = options
        self._folder = folder
        self._pool = pool
        self._whole_machine = whole_machine
        self._calls: deque[Call] = deque()
        self._already_split: dict[str, WorkerOutcome] = {}
        """By source: the inputs that were split into pieces while their stations were listed."""

    def run(self, inputs: Sequence[Input]) -> BatchResult:
        _worker.share_options(self._folder.scratch, self._options)
        fitting_key = self._options.fitting_key()
        bundles, failures = plan(self._list_contents(inputs), Options.parse(self._options.overrides).join)
        stems = file_stems([*failures, *(name for bundle in bundles for name in bundle.stations)])
        for name in sorted(stems):
            self.stations[name] = StationState(name, stems[name], error=failures.get(name, ""))
        with progress.step("Fitting", len(stems) - len(failures), "stations"):
            for bundle in bundles:
                self._begin(bundle, fitting_key)
            for unused in self._already_split.values():
                _discard_pieces(unused)
            self._pool.run(self._calls)
        return self._finish()

    def _queue(
        self,
        function: Callable[..., WorkerOutcome],
        *arguments: Any,
        then: Callable[[WorkerOutcome], None],
        sources: Sequence[str],
        urgent: bool = False,
    ) -> None:
        """Have a worker call `function`, and pass its outcome to `then`. A crash names `sources`."""

        def finish(result: WorkerOutcome | WorkerDied) -> None:
            then(WorkerOutcome(_crash_reason(result, sources)) if isinstance(result, WorkerDied) else result)

        call = Call(function, (self._folder.scratch, *arguments), finish)
        if urgent:
            self._calls.appendleft(call)
        else:
            self._calls.append(call)

    def _list_contents(self, inputs: Sequence[Input]) -> list[InputContents]:
        """What each input holds: from the journal, or from a worker if it has been touched since."""
        reading_key = self._options.reading_key()
        everything = []
        for each in inputs:
            known = self._folder.journal.get("input", each.source)
            contents = InputContents(
                each, known.get("stations", []), known.get("content", ""), known.get("lazy", False)
            )
            everything.append(contents)
            fingerprint = digest(reading_key, each.fingerprint())
            if known.get("stamp") != fingerprint:
                then = functools.partial(self._note_contents, contents, fingerprint)
                self._queue(_worker.list_stations, each, len(inputs) == 1, then=then, sources=[each.source])
        with progress.step("Reading", len(self._calls), "files"):
            self._pool.run(self._calls)
        return everything

    def _note_contents(self, contents: InputContents, fingerprint: str, outcome: WorkerOutcome) -> None:
        source = contents.input.source
        contents.error = outcome.error
        if not outcome.error:
            contents.stations = outcome.stations
            contents.content = outcome.content
            contents.lazy = outcome.lazy
            facts = {"stations": contents.stations, "content": contents.content, "lazy": contents.lazy}
            self._folder.journal.add("input", source, stamp=fingerprint, **facts)
        if outcome.pieces:
            self._already_split[source] = outcome
        progress.advance()

    def _begin(self, bundle: InputBundle, fitting_key: str) -> None:
        """Check the stored fits of a bundle's stations, and then fit those that are stale, together."""
        sources = [each.input.source for each in bundle.inputs]
        bundle_key = digest(fitting_key, [each.content for each in bundle.inputs])
        split = self._already_split.pop(sources[0], None) if len(sources) == 1 else None
        stale: list[StationState] = []
        to_check: list[tuple[StationState, WrittenFile]] = []
        for name in bundle.stations:
            station = self.stations[name]
            station.key = digest(bundle_key, name)
            station.sources = sources
            if stored := self._folder.stored(station.fit, station.key):
                to_check.append((station, stored))
            else:
                stale.append(station)
        unchecked = len(to_check)

        def checked(station: StationState, stored: WrittenFile, outcome: WorkerOutcome) -> None:
            nonlocal unchecked
            if outcome.error:
                stale.append(station)
            else:
                self._keep(station, stored, outcome)
            unchecked -= 1
            if not unchecked:
                self._fit_stale(bundle, stale, split)

        for station, stored in to_check:
            figure = self._folder.stored(station.figure, station.key)
            if figure is not None and checksum(figure.path) == figure.checksum:
                self._folder.restore(station.figure, figure)
                station.has_figure = True
            too_few = self._folder.journal.get("output", station.fit)["too_few"]
            draw = self._options.figures and not (station.has_figure or too_few)
            then = functools.partial(checked, station, stored)
            self._queue(_worker.check_station, stored, draw, then=then, sources=sources)
        if not to_check:
            self._fit_stale(bundle, stale, split)

    def _fit_stale(self, bundle: InputBundle, stale: list[StationState], split: WorkerOutcome | None) -> None:
        """Fit these stations of a bundle. `split` has their pieces, if those have been written already."""
        if split is not None:
            if not bundle.inputs[0].stations:
                split.pieces = {bundle.stations[0]: split.pieces[_worker.UNNAMED]}
            self._fit_pieces(stale, split, urgent=False)
        elif len(stale) == 1:
            self._fit_one(stale[0], None, [], urgent=False)
        elif stale:
            self._split_and_fit(bundle, stale)

    def _split_and_fit(self, bundle: InputBundle, stale: list[StationState]) -> None:
        # A large netCDF file is split a part at a time, and each part is fitted before the next is split,
        # so that its copy in the scratch folder stays small.
        n_parts = 1
        if all(each.lazy for each in bundle.inputs):
            size = sum(each.input.size() for each in bundle.inputs)
            n_parts = min(_MOST_SPLITS, 1 + size // _worker.BLOCK_BYTES)
        place_in_file = {name: place for place, name in enumerate(bundle.stations)}
        stale.sort(key=lambda station: place_in_file[station.name])
        sources = stale[0].sources
        for part in slices(len(stale), math.ceil(len(bundle.stations) / n_parts)):
            names = [station.name for station in stale[part]]
            then = functools.partial(self._fit_pieces, stale[part], urgent=True)
            self._queue(_worker.split_into_stations, sources, names, then=then, sources=sources)

    def _fit_pieces(self, stations: Sequence[StationState], split: WorkerOutcome, *, urgent: bool) -> None:
        for station in stations:
            if split.error:
                self._publish(station, None, [], split)
            else:
                self._fit_one(station, split.pieces.pop(station.name), split.warnings, urgent=urgent)
        _discard_pieces(split)

    def _fit_one(self, station: StationState, piece: str | None, warned: list[str], *, urgent: bool) -> None:
        """Fit a station from its piece, or else its sources. `warned` has the warnings from the split."""
        threads = self._whole_machine and len(self.stations) == 1
        arguments = (station.name, () if piece else station.sources, piece, threads)
        then = functools.partial(self._publish, station, piece, warned)
        self._queue(_worker.fit_station, *arguments, then=then, sources=station.sources, urgent=urgent)

    def _publish(
        self, station: StationState, piece: str | None, warned: list[str], outcome: WorkerOutcome
    ) -> None:
        """Finish a station that was fitted in this run, or that failed."""
        if piece:
            discard(piece)
        station.error = outcome.error
        station.has_figure = False
        station.warnings = list(dict.fromkeys(warned + outcome.warnings))
        if outcome.file is not None and not outcome.error:
            station.too_few = outcome.too_few
            station.packed = outcome.packed
            facts = message_facts(station.too_few, station.warnings)
            self._folder.publish(station.fit, outcome.file, key=station.key, **facts)
            self._publish_figure(station, outcome)
        progress.advance()

    def _keep(self, station: StationState, stored: WrittenFile, outcome: WorkerOutcome) -> None:
        """Finish a station whose stored fit is up to date."""
        station.too_few, warnings = self._folder.journal.messages(station.fit)
        self._folder.restore(station.fit, stored)
        station.skipped = True
        station.packed = outcome.packed
        station.warnings = list(dict.fromkeys(warnings + outcome.warnings))
        self._publish_figure(station, outcome)
        progress.advance()

    def _publish_figure(self, station: StationState, outcome: WorkerOutcome) -> None:
        if outcome.figure is not None:
            self._folder.publish(station.figure, outcome.figure, key=station.key)
            station.has_figure = True

    def _finish(self) -> BatchResult:
        """Publish the summaries, set aside what no longer applies, and last of all write the index."""
        stations = self.stations.values()
        done = [each for each in stations if not each.error]
        failures = {each.name: each.error for each in stations if each.error}
        too_few = {each.name: each.too_few for each in done if each.too_few}
        results = {each.name: each.packed for each in done}
        summary = summarise(self._options.request.method, results, failures, too_few)
        self.run_warnings = summary.run_warnings

        summaries = self._write_summaries(summary)
        for name, written in summaries.items():
            self._folder.publish(name, written)
        fits = [each.fit for each in done]
        figures = [each.figure for each in done if each.has_figure]
        self._folder.set_aside(keep={*summaries, *fits, *figures})
        self._folder.journal.compact(self._folder.scratch)
        self._folder.write_index(
            complete=True,
            method=self._options.method,
            options=self._options.arguments,
            stations=[each.entry() for each in stations],
        )
        succeeded = tuple(each.name for each in done if not each.skipped)
        skipped = tuple(each.name for each in done if each.skipped)
        return BatchResult(self._folder.path, succeeded, skipped, failures, too_few, summary.frame)

    def _write_summaries(self, summary: RunSummary) -> dict[str, WrittenFile]:
        """The summaries in the scratch folder, by the names that they will have."""
        written = {SUMMARY_CSV: write(self._folder.scratch, functools.partial(save_csv, summary.frame))}

        def saved(outcome: WorkerOutcome) -> None:
            if outcome.file is None:
                raise FatalBatchError(f"Could not write {self._folder.path / SUMMARY_NC}: {outcome.error}")
            written[SUMMARY_NC] = outcome.file

        if summary.combined is not None:
            self._queue(_worker.save_summary, summary.combined, then=saved, sources=[SUMMARY_NC])
            self._pool.run(self._calls)
        return written


def _crash_reason(death: WorkerDied, sources: Sequence[str]) -> str:
    """The reason to give for the stations of a worker that died."""
    what = os.path.basename(sources[0])
    if len(sources) > 1:
        what += " and the files joined to it"
    if "memory" in str(death):
        remedy = "Use fewer workers, or a lower memory"
    else:
        remedy = "The file is probably damaged: replace it"
    return f"The process working on {what} {death}. {remedy}, then run again."


def _discard_pieces(outcome: WorkerOutcome) -> None:
    for piece in outcome.pieces.values():
        discard(piece)
