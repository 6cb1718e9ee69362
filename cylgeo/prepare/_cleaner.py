"""From a block of raw inputs to clean records: the steps of cleaning, in their order."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cylgeo._runtime.threads import CACHE_RECORDS, map_threads
from cylgeo._util.arrays import Array
from cylgeo.prepare import _quality
from cylgeo.prepare._cells import NO_CATEGORY, NO_WINDOW
from cylgeo.prepare._clean import CLEAN_VARIABLES, MISSING, NOT_SAMPLED, USED, CleaningRules, CleanRecords
from cylgeo.prepare._daily import DailyMeans, DailyNearest


def further_role(place: int) -> str:
    """The role, among inputs and extras, of the variable at this place in a list for `linear`, from 1."""
    return f"linear_{place}"


@dataclass(frozen=True)
class Cleaner:
    """Turns a block of inputs into clean records. It holds no data, so it is cheap to send to workers."""

    rules: CleaningRules | None
    """None for records that a fit stored, which are clean already."""
    daily: DailyNearest | DailyMeans | None = None
    extras: tuple[str, ...] = ()
    """The inputs that are passed on in `CleanRecords.extras`. Two more are worked out: "speed", which may
    come from components, and "written_as_zero", for directions that the data gave as 0 and not as 360."""
    needs_speed: bool = False
    """Whether a record with no usable speed is missing."""
    further: tuple[CleaningRules, ...] = ()
    """The rules for each variable after the first, where `linear` is a list. Their values join the extras."""

    @property
    def names(self) -> dict[str, str]:
        """The variable that plays each role among the inputs."""
        names = dict(self.rules.names) if self.rules else {}
        for place, rules in enumerate(self.further, 1):
            names |= {
                further_role(place) if role == "linear" else role: name for role, name in rules.names.items()
            }
        return names

    def __call__(self, inputs: Mapping[str, Array], key: Array | None) -> CleanRecords:
        """Clean a block's `inputs`, given by role. `key` is its part of `Partition.key`."""
        clean = self._one_variable(inputs, key)
        for place, rules in enumerate(self.further, 1):
            role = further_role(place)
            own = {**inputs, "linear": inputs[role]} if role in inputs else inputs
            other = replace(self, rules=rules, extras=())._one_variable(own, key)
            clean.extras[role] = other.linear
            # A record needs all its variables. Of two reasons to leave it out, the lower code outranks.
            outranks = (other.exclusion != USED) & (
                (clean.exclusion == USED) | (other.exclusion < clean.exclusion)
            )
            clean.exclude(outranks, other.exclusion)
            if clean.evidence is not None and other.evidence is not None:
                other.evidence[..., 2] = place
                np.copyto(clean.evidence, other.evidence, where=np.isnan(clean.evidence[..., :1]))
        return clean

    def _one_variable(self, inputs: Mapping[str, Array], key: Array | None) -> CleanRecords:
        shape = np.broadcast_shapes(*(array.shape for array in inputs.values()))
        if self.rules is None:
            direction, linear, exclusion = (np.broadcast_to(inputs[name], shape) for name in CLEAN_VARIABLES)
            return CleanRecords(direction, linear, exclusion, {name: inputs[name] for name in self.extras})
        evidence = _quality.no_evidence(shape)
        given = self.rules.read(inputs, evidence)
        clean = self.rules.clean(given, shape)
        clean.evidence = evidence
        speed = given.get("speed")
        for name in self.extras:
            if name == "speed" and speed is not None:
                clean.extras[name] = speed
            elif name == "written_as_zero":
                clean.extras[name] = inputs["direction"] == 0
            else:
                clean.extras[name] = inputs[name]
        if self.needs_speed and speed is not None:
            clean.exclude((clean.exclusion == USED) & ~((speed >= 0) & (speed < np.inf)), MISSING)
        # A stuck vane shows among all the records. The rest is judged on those that the answer will use.
        written = np.broadcast_to(given["direction"], shape)
        _quality.detect_stuck_vane(evidence, clean.direction, written, inputs.get("time_rank"))
        if isinstance(self.daily, DailyNearest):
            clean = self.daily.apply(clean, inputs)
        names = self.rules.names
        wind = [role for role in ("u", "v", "speed") if role in names and given[role] is not given["linear"]]
        checks = [
            partial(_quality.detect_bad_values, evidence, clean.linear, {role: given[role] for role in wind})
        ]
        if "length" not in given and self.rules.radians:
            _quality.check_radians(written, names["direction"])
        elif "length" not in given:
            _quality.detect_wrong_units(
                evidence, written, None if self.rules.has_units else names["direction"]
            )
            checks.append(
                partial(_quality.detect_code_at_north, evidence, clean.direction, clean.linear, written)
            )
        map_threads(operator.call, checks, worthwhile=shape[-1] > 4 * CACHE_RECORDS)
        if isinstance(self.daily, DailyMeans):
            clean = self._daily_means(self.daily, clean, inputs, given)
        if key is not None:
            clean.exclude((key == NO_CATEGORY) & (clean.exclusion == USED), MISSING)
            clean.exclude(key == NO_WINDOW, NOT_SAMPLED)
        return clean

    def _daily_means(
        self, rule: DailyMeans, clean: CleanRecords, inputs: Mapping[str, Array], given: Mapping[str, Array]
    ) -> CleanRecords:
        if rule.vector and self.rules is not None:  # an hour's wind counts even if it has no value
            wind = self.rules.clean({**given, "linear": np.zeros(1)}, clean.exclusion.shape)
            clean = replace(wind, extras=clean.extras, evidence=clean.evidence)
            if self.rules.linear_is_speed:
                given = {**given, "linear": given["speed"]}
        return rule.apply(clean, inputs, given)
