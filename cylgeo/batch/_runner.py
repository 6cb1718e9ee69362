"""One run: survey the inputs, fit what is out of date, and publish."""

import functools
import math
import os
import pickle
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cylgeo._threads import slices
from cylgeo.batch import _tasks
from cylgeo.batch._child import Died
from cylgeo.batch._folder import Folder
from cylgeo.batch._format import COMBINED, FAILED, FIGURES, OK, STATIONS, TABLE, TOO_FEW
from cylgeo.batch._inputs import Input, digest
from cylgeo.batch._job import Job
from cylgeo.batch._naming import cell, file_stems
from cylgeo.batch._plan import Found, Group, plan
from cylgeo.batch._pools import Pool, Task
from cylgeo.batch._progress import counting
from cylgeo.batch._result import BatchResult
from cylgeo.batch._scratch import Stop, Written, checksum, discard, write
from cylgeo.batch._summary import summarise
from cylgeo.batch._tasks import Outcome

_MOST_SHARES = 64


@dataclass(slots=True)
class Station:
    name: str
    stem: str
    key: str = ""
    """Changes with the station's inputs and with the options."""
    sources: Sequence[str] = ()
    error: str = ""
    too_few: str = ""
    skipped: bool = False
    has_figure: bool = False
    warnings: list[str] = field(default_factory=list)
    table: bytes = b""

    @property
    def fit(self) -> str:
        return f"{STATIONS}/{self.stem}.nc"

    @property
    def figure(self) -> str:
        return f"{FIGURES}/{self.stem}.png"

    def entry(self) -> dict[str, Any]:
        """Its row in the index."""
        return {
            "name": self.name,
            "status": FAILED if self.error else TOO_FEW if self.too_few else OK,
            "reason": self.error or self.too_few,
            "fit": None if self.error else self.fit,
            "figure": self.figure if self.has_figure else None,
            "warnings": self.warnings,
        }


class Runner:
    def __init__(self, job: Job, folder: Folder, pool: Pool, *, progress: bool, whole_machine: bool) -> None:
        self.job, self.folder, self.pool = job, folder, pool
        self.progress, self.whole_machine = progress, whole_machine
        self.stations: dict[str, Station] = {}
        self.remarks: list[str] = []
        self.tasks: deque[Task] = deque()
        self.surveys: dict[str, Outcome] = {}
        """Of the inputs that were split while they were surveyed."""
        self.advance: Callable[[], None] = lambda: None

    def run(self, inputs: Sequence[Input]) -> BatchResult:
        Path(self.folder.scratch, _tasks.JOB).write_bytes(pickle.dumps(self.job))
        options = self.job.fitting_key()
        groups, failures = plan(self._survey(inputs), self.job.join)
        stems = file_stems([*failures, *(name for group in groups for name in group.stations)])
        self.stations = {
            name: Station(name, stems[name], error=failures.get(name, "")) for name in sorted(stems)
        }
        with counting(self.progress, "Stations", len(stems) - len(failures)) as self.advance:
            for group in groups:
                self._begin(group, options)
            for unused in self.surveys.values():
                _discard(unused)
            self.pool.run(self.tasks)
        return self._finish()

    def _add(
        self,
        function: Callable[..., Outcome],
        arguments: tuple[Any, ...],
        then: Callable[[Outcome], None],
        sources: Sequence[str],
        *,
        first: bool = False,
    ) -> None:
        def finish(result: Outcome | Died) -> None:
            if isinstance(result, Died):
                what = os.path.basename(sources[0]) + " and the files joined to it" * (len(sources) > 1)
                remedy = (
                    "Use fewer workers, or a lower memory"
                    if "memory" in str(result)
                    else "The file is probably damaged: replace it"
                )
                result = Outcome(f"The process working on {what} {result}. {remedy}, then run again.")
            then(result)

        task = Task(function, (self.folder.scratch, *arguments), finish)
        self.tasks.appendleft(task) if first else self.tasks.append(task)

    def _survey(self, inputs: Sequence[Input]) -> list[Found]:
        journal, reading = self.folder.journal, self.job.reading_key()

        def note(found: Found, stamp: str, outcome: Outcome) -> None:
            found.error = outcome.error
            if not outcome.error:
                found.stations, found.content, found.lazy = outcome.stations, outcome.content, outcome.lazy
                facts = {"stations": found.stations, "content": found.content, "lazy": found.lazy}
                journal.add("input", found.input.source, stamp=stamp, **facts)
            if outcome.pieces:
                self.surveys[found.input.source] = outcome
            self.advance()

        everything = []
        for each in inputs:
            known, stamp = journal.get("input", each.source), digest(reading, each.stamp())
            found = Found(each, known.get("stations", []), known.get("content", ""), known.get("lazy", False))
            everything.append(found)
            if known.get("stamp") != stamp:
                then = functools.partial(note, found, stamp)
                self._add(_tasks.survey, (each, len(inputs) == 1), then, [each.source])
        with counting(self.progress, "Files", len(self.tasks)) as self.advance:
            self.pool.run(self.tasks)
        return everything

    def _begin(self, group: Group, options: str) -> None:
        """Check the group's stored fits, and then fit all those that do not hold, together."""
        sources = [each.input.source for each in group.found]
        key = digest(options, [each.content for each in group.found])
        survey = self.surveys.pop(sources[0], None) if len(sources) == 1 else None
        stale: list[Station] = []
        unchecked = len(group.stations)

        def checked(station: Station, stored: Written | None, outcome: Outcome | None) -> None:
            nonlocal unchecked
            if stored is None or outcome is None or outcome.error:
                stale.append(station)
            else:
                self._keep(station, stored, outcome)
            unchecked -= 1
            if not unchecked:
                self._fit(group, stale, survey)

        for name in group.stations:
            station = self.stations[name]
            station.key, station.sources = digest(key, name), sources
            if (stored := self.folder.stored(station.fit, station.key)) is None:
                checked(station, None, None)
                continue
            figure = self.folder.stored(station.figure, station.key)
            if figure is not None and checksum(figure.path) == figure.checksum:
                self.folder.restore(station.figure, figure)
                station.has_figure = True
            empty = self.folder.journal.get("output", station.fit)["too_few"]
            draw = self.job.figures and not (station.has_figure or empty)
            self._add(
                _tasks.check_station, (stored, draw), functools.partial(checked, station, stored), sources
            )

    def _fit(self, group: Group, stale: list[Station], survey: Outcome | None) -> None:
        if survey is not None:
            if not group.found[0].stations:
                survey.pieces = {group.stations[0]: survey.pieces[""]}
            self._fit_pieces(stale, survey, first=False)
        elif len(stale) == 1:
            self._fit_one(stale[0], None, [], first=False)
        elif stale:
            # A large netCDF file is split in shares, so that its copy in the scratch folder stays small.
            size = sum(each.input.size() for each in group.found) if all(f.lazy for f in group.found) else 0
            shares = min(_MOST_SHARES, 1 + size // _tasks.BLOCK_BYTES)
            order = {name: place for place, name in enumerate(group.stations)}
            stale.sort(key=lambda station: order[station.name])
            for part in slices(len(stale), math.ceil(len(group.stations) / shares)):
                sources, names = stale[0].sources, [station.name for station in stale[part]]
                then = functools.partial(self._fit_pieces, stale[part], first=True)
                self._add(_tasks.split, (sources, names), then, sources)

    def _fit_pieces(self, stations: Sequence[Station], split: Outcome, *, first: bool) -> None:
        for station in stations:
            if split.error:
                self._publish(station, None, [], split)
            else:
                self._fit_one(station, split.pieces.pop(station.name), split.warnings, first=first)
        _discard(split)

    def _fit_one(self, station: Station, piece: str | None, said: list[str], *, first: bool) -> None:
        alone = self.whole_machine and len(self.stations) == 1
        arguments = (station.name, () if piece else station.sources, piece, alone)
        then = functools.partial(self._publish, station, piece, said)
        self._add(_tasks.fit_station, arguments, then, station.sources, first=first)

    def _publish(self, station: Station, piece: str | None, said: list[str], outcome: Outcome) -> None:
        if piece:
            discard(piece)
        station.error, station.has_figure = outcome.error, False
        station.warnings = list(dict.fromkeys(said + outcome.warnings))
        if outcome.fit is not None and not outcome.error:
            station.too_few, station.table = outcome.too_few, outcome.table
            facts = {"key": station.key, "too_few": station.too_few, "warnings": station.warnings}
            self.folder.publish(station.fit, outcome.fit, **facts)
            self._publish_figure(station, outcome)
        self.advance()

    def _keep(self, station: Station, stored: Written, outcome: Outcome) -> None:
        facts = self.folder.journal.get("output", station.fit)
        self.folder.restore(station.fit, stored)
        station.skipped, station.table, station.too_few = True, outcome.table, facts["too_few"]
        station.warnings = list(dict.fromkeys(facts["warnings"] + outcome.warnings))
        self._publish_figure(station, outcome)
        self.advance()

    def _publish_figure(self, station: Station, outcome: Outcome) -> None:
        if outcome.figure is not None:
            self.folder.publish(station.figure, outcome.figure, key=station.key)
            station.has_figure = True

    def _finish(self) -> BatchResult:
        folder, stations = self.folder, self.stations.values()
        done = [each for each in stations if not each.error]
        failures = {each.name: each.error for each in stations if each.error}
        too_few = {each.name: each.too_few for each in done if each.too_few}
        combined, frame, self.remarks = summarise({each.name: each.table for each in done}, failures, too_few)

        def save_table(path: Path) -> None:
            texts = {name: frame[name].map(cell) for name in frame if frame[name].dtype.kind == "O"}
            safe = frame.assign(**texts).rename(columns=cell)
            safe.to_csv(path, index=False, encoding="utf-8", errors="backslashreplace", lineterminator="\r\n")

        def saved(outcome: Outcome) -> None:
            if outcome.fit is None:
                raise Stop(f"Could not write {folder.path / COMBINED}: {outcome.error}")
            summaries[COMBINED] = outcome.fit

        summaries = {TABLE: write(folder.scratch, save_table)}
        if combined is not None:
            self._add(_tasks.save_summary, (combined,), saved, [COMBINED])
            self.pool.run(self.tasks)
        for name, written in summaries.items():
            folder.publish(name, written)
        figures = (each.figure for each in done if each.has_figure)
        folder.set_aside({*summaries, *figures, *(each.fit for each in done)})
        folder.journal.compact(folder.scratch)
        entries = [each.entry() for each in stations]
        folder.write_index(
            complete=True, method=self.job.method, options=self.job.arguments, stations=entries
        )
        succeeded, skipped = (
            tuple(each.name for each in done if each.skipped == was) for was in (False, True)
        )
        return BatchResult(folder.path, succeeded, skipped, failures, too_few, frame)


def _discard(outcome: Outcome) -> None:
    for piece in outcome.pieces.values():
        discard(piece)
