"""Findings in plain sentences. Each is made from the numbers, and claims no more than they show."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cylgeo._util.arrays import angle_difference
from cylgeo.fit import NOT_CONVERGED
from cylgeo.methods import Score
from cylgeo.narrative import (
    Peak,
    Quantity,
    capital,
    climate_sentence,
    compass_words,
    degrees,
    listed,
    number,
    percent,
    score_extreme,
    vane_bearing,
)
from cylgeo.report._findings import Findings, Regime
from cylgeo.report._period import Coverage

LITTLE_EXPLAINED = 0.1
"""The share of the variance below which direction is said to explain little."""
DOUBTFUL = 0.75
"""The stability below which a regime is called doubtful."""
UNSTABLE = 0.6
LOW_CAPTURE = 0.75
DIFFUSE = 75.0
"""Degrees of circular standard deviation beyond which a regime has no direction worth naming."""
_SAME_SIDE = 35.0
"""Degrees within which two regimes are said to differ more in level than in direction."""
_SMALL_SAMPLE = 100

NO_LOCATION = "The stations do not point to one source, so no place is given."
_NUMBER_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_REFIT = "If so, leave those records out and fit again."
_QUALITY_CAUTIONS = {
    "like_radians": (
        "The directions may be in radians",
        "All are within 6.3 of zero, and they were read as degrees. If so, state their units and fit again.",
    ),
    "like_tens_of_degrees": (
        "The directions may not be in degrees",
        "All are numbers up to 36, like tens of degrees or numbered compass points. If so, convert "
        "them and fit again.",
    ),
    "stuck_vane": (
        "The vane may have been stuck",
        "The series has a long run of one direction{reading}, which can make a regime of its own. " + _REFIT,
    ),
    "code_at_north": (
        "Some northerlies may be a code",
        "Directions of exactly north{reading} are unlike those beside them, and may stand for calm, variable "
        "or missing. " + _REFIT,
    ),
    "code_in_value": (
        "A missing code may be among the values",
        "A number{reading} that often stands for a missing value was used as a reading. " + _REFIT,
    ),
    "code_in_wind": (
        "A missing code may be in the wind",
        "A number{reading} that often stands for a missing value was used as a speed or component. " + _REFIT,
    ),
    "absurd_value": (
        "A value is far from all the others",
        "It{reading} can decide a mean or take a regime to itself, and may be an error. " + _REFIT,
    ),
    "many_declared_bad": (
        "Many values were marked as bad",
        "Quality flags or valid ranges removed over a tenth of a variable. Check that they are up to date.",
    ),
}
"""The title and text of the caution for each kind of `Result.doubts`."""


class Caution(NamedTuple):
    title: str
    text: str


def _spelt(count: int) -> str:
    return _NUMBER_WORDS[count] if count < len(_NUMBER_WORDS) else f"{count:,}"


def counted(count: int, noun: str) -> str:
    """A number of things, such as "two regimes"."""
    return f"{_spelt(count)} {noun}{'' if count == 1 else 's'}"


def _is_diffuse(regime: Regime) -> bool:
    return not (regime.spread <= DIFFUSE and math.isfinite(regime.mean_direction))


def _origin(regime: Regime) -> str:
    if _is_diffuse(regime):
        return "from no one direction"
    return f"from the {compass_words(regime.mean_direction)} ({degrees(regime.mean_direction)})"


def has_total(found: Findings) -> bool:
    """Whether contributions are shares of a whole, as they are not for waves or negative means."""
    return found.quantity.is_wind and all(each.mean_linear >= 0 for each in found.populated)


def has_meaningful_total(found: Findings) -> bool:
    """Whether the value is an amount that the wind brings, so that shares of its total mean something."""
    return found.quantity.is_amount and all(each.mean_linear > 0 for each in found.populated)


def headline(found: Findings) -> str:
    """The lead of one group: its highest regime against its lowest."""
    quantity = found.quantity
    regimes = found.populated
    if not regimes:
        used = found.counts["used"]
        total = sum(found.counts.values())
        return f"There are too few records to fit: {used:,} of {total:,} could be used."
    high = regimes[0]
    low = regimes[-1]
    top, bottom = (quantity.amount(each.mean_linear, found.gap) for each in (high, low))
    wind = "with wind " if quantity.is_wind and not quantity.is_speed else ""
    if len(regimes) == 1:
        return f"Taken as one regime, {quantity.name} averages {top}, {wind or 'coming '}{_origin(high)}."
    further = [each.quantity.name for each in found.others if each.is_fitted]
    subject = f"Taken with {listed(further)}, {quantity.name}" if further else capital(quantity.name)
    start = f"{subject} falls into {counted(len(regimes), 'regime')}."
    apart = abs(angle_difference(low.mean_direction, high.mean_direction))
    if found.gap <= 0.1 * abs(found.mean) and has_meaningful_total(found):
        return f"{start} They differ little in level, with means from {bottom} to {top}."
    if apart < _SAME_SIDE and not (_is_diffuse(high) or _is_diffuse(low)):
        return (
            f"{start} The highest averages {top} and the lowest {bottom}, but they differ in level more than "
            f"in direction: one is {_origin(high)} and the other {_origin(low)}."
        )
    ratio = high.mean_linear / low.mean_linear if has_meaningful_total(found) else 0
    against = f": {ratio:.1f} times" if 1.15 <= ratio < 100 else ", against"
    return (
        f"{start} The highest, {wind}{_origin(high)}, averages {top}{against} the {bottom} of the lowest, "
        f"{_origin(low)}."
    )


def regime_sentence(found: Findings, regime: Regime) -> str:
    """What follows "Regime 0" in the list of a group's regimes."""
    if not regime.n_members:
        return "has no members."
    quantity = found.quantity
    unit = "days" if found.options["daily"] else "records"
    origin = _origin(regime)
    if found.speeds is not None:
        origin += f" at a mean speed of {found.speeds.quantity.amount(found.speeds.means[regime.cluster])},"
    text = (
        f"comes {origin} and holds {percent(regime.share)} of the {unit}. "
        f"The mean {quantity.name} in it is {quantity.amount(regime.mean_linear, found.gap)}"
    )
    if has_meaningful_total(found) and len(found.regimes) > 1:
        text += f", and its contribution, background included, is {percent(regime.contribution)}"
    further = [
        f"{each.quantity.name} averages {each.quantity.amount(each.means[regime.cluster])}"
        for each in found.others
        if each.is_fitted
    ]
    return f"{text}. {capital(listed(further))}." if further else f"{text}."


def alike_in(found: Findings) -> str:
    """What the records of a regime have in common."""
    if found.has_regions:
        return f"direction and speed, within a region where mean {found.quantity.name} is similar"
    further = [each.quantity.name for each in found.others if each.is_fitted]
    return ("" if further else "both ") + listed(["direction", found.quantity.name, *further])


def context(found: Findings) -> str:
    """The overall mean, how much direction explains, and how k was chosen."""
    if not found.regimes:
        return ""
    quantity = found.quantity
    k = len(found.regimes)
    sentences = [f"The overall mean is {quantity.amount(found.mean, found.gap)}."]
    if found.r_squared >= LITTLE_EXPLAINED:
        explains = f"Direction explains {percent(found.r_squared)} of the variance in {quantity.name}"
        if found.answer is not None and math.isfinite(found.answer.explained):
            explains += f" by its sine and cosine, and {percent(found.answer.explained)} by a smooth curve"
        sentences.append(f"{explains}.")
    if found.score and math.isfinite(found.scores.get(k, math.nan)) and len(found.scores) > 1:
        sentences.append(_choice_of_k(found.score, found.scores, k))
    return " ".join(sentences)


def _choice_of_k(score: Score, scores: Mapping[int, float], k: int) -> str:
    best = f"{score_extreme(score)} {score.long_name}"
    if score.weak_below is not None:  # only a score with an absolute scale is worth quoting
        best += f" ({scores[k]:.2f})"
    tried = list(scores)
    unbroken = len(tried) > 2 and tried == list(range(tried[0], tried[-1] + 1))
    among = f"{tried[0]} to {tried[-1]}" if unbroken else listed(list(map(str, tried)))
    return f"Of the fits with {among} regimes, this one has the {best}."


def cautions(found: Findings) -> list[Caution]:
    """Reasons to read a group's regimes with care."""
    if not found.has_result:
        return []
    checks = (_direction_cautions, _stability_cautions, _fit_cautions) if found.is_fit else ()
    return [caution for check in (*checks, _record_cautions) for caution in check(found)]


def caution_titles(found: Findings) -> list[str]:
    """For the table of groups: everything in the group's own section that limits what can be concluded."""
    if not found.has_result:
        return ["Too few records"]
    others = {
        "Do not read the regimes as bearings": climate(found),
        "Some directions look like a code": found.answer is not None and found.answer.n_set_aside,
        "A peak was seen only for a time": found.answer is not None
        and any(each.dates for each in found.answer.peaks),
        "Another variable needs care": any(each.caution for each in found.others),
    }
    return [each.title for each in cautions(found)] + [title for title, applies in others.items() if applies]


def sampling(options: Mapping[str, Any]) -> str:
    """For the heading: how the records were averaged, chosen or pooled; empty if they are as given."""
    daily = options["daily"]
    said = [
        {None: "", "mean": "Daily means", "vector": "Daily means"}.get(daily, f"Each day's record at {daily}")
    ]
    if len(dims := options["dim"] or ()) > 1:
        said.append(f"All records pooled, across {listed(list(dims))}")
    return " · ".join(filter(None, said))


def page_cautions(period: Coverage, turned: str, reading: Sequence[str]) -> list[Caution]:
    """What limits every answer on the page. `reading` holds the notes on how the file was read."""
    borrowed = " ".join(
        line.partition(" Options for")[0] for line in reading if line.startswith("The wind f")
    )
    part = "The records do not cover every season, so the results may not hold for a whole year."
    found = {
        "Part year": part * (period.part == "Part year"),
        "The direction was reversed": turned,
        "The wind is borrowed": borrowed,
    }
    return [Caution(*each) for each in found.items() if each[1]]


def largest_peak(found: Findings) -> Peak | None:
    """The one with the greatest increment."""
    return max(
        found.answer.peaks if found.answer else [], key=lambda peak: peak.increment.value, default=None
    )


def climate(found: Findings) -> str:
    """That the regimes only restate the wind climate, where that is so."""
    if not found.populated or any(each.is_fitted for each in found.others):  # those make regimes of their own
        return ""
    top = found.populated[0].mean_direction
    return climate_sentence(found.answer, found.restates_climate, top, found.quantity)


def _direction_cautions(found: Findings) -> Iterator[Caution]:
    smoothly = found.answer.explained if found.answer is not None else math.nan
    explained = found.r_squared if math.isnan(smoothly) else max(smoothly, found.r_squared)
    # A region is not chosen by its records' values.
    if explained < LITTLE_EXPLAINED and not found.has_regions:
        text = (
            f"It accounts for {percent(explained)} of the variance in {found.quantity.name}. The regimes may "
            "only separate high values from low ones, or one direction from another, so do not take them as "
            "evidence of where high values come from."
        )
        yield Caution("Direction explains little", text)


def _stability_cautions(found: Findings) -> Iterator[Caution]:
    for word, low, high in (("unstable", 0, UNSTABLE), ("doubtful", UNSTABLE, DOUBTFUL)):
        if unstable := [each for each in found.regimes if low <= each.stability < high]:
            names = listed([each.name for each in unstable])
            stabilities = listed([f"{each.stability:.2f}" for each in unstable])
            one = len(unstable) == 1
            text = (
                f"In resamples of the records {'it keeps' if one else 'they keep'} a stability of only "
                f"{stabilities}, where 1 is the same members every time. "
                "Try fewer regimes, or a longer series."
            )
            yield Caution(f"Regime {names} is {word}" if one else f"Regimes {names} are {word}", text)


def _fit_cautions(found: Findings) -> Iterator[Caution]:
    k = len(found.regimes)
    score = found.score
    value = found.scores.get(k, math.nan)
    if score and score.weak_below is not None and value < score.weak_below:
        text = f"The {score.long_name} is {value:.2f}: they divide one cloud of records, with no gaps."
        yield Caution("The regimes overlap", text)
    if len(found.scores) > 2 and k == max(found.scores):
        text = f"k = {k} is the most that was tried, so it may reflect that limit and not a natural number."
        yield Caution("k is at its limit", text)
    if found.status == NOT_CONVERGED:
        yield Caution("The fit did not converge", "Raise max_iter and fit again.")


def _record_cautions(found: Findings) -> Iterator[Caution]:
    if found.answer is not None and any(peak.may_be_speed for peak in found.answer.peaks):
        text = "Half or more of it disappears when speed is held equal, so it is weak evidence of a source."
        yield Caution("Wind speed may explain a peak", text)
    for kind, reading in found.quality_warnings.items():
        title, text = _QUALITY_CAUTIONS[kind]
        yield Caution(title, text.format(reading=f" ({reading:g})" if math.isfinite(reading) else ""))
    if found.is_cut:
        text = (
            "Shares and means are those of the records shown. The centres and the choice of k come from the "
            "whole fit, and there are no intervals. Fit these records afresh to get those."
        )
        yield Caution("This is part of a larger fit", text)
    if found.part:
        yield Caution(
            found.part, f"The records run only from {found.period}, so they may not compare with the others."
        )
    if found.capture < LOW_CAPTURE:
        text = f"Only {percent(found.capture)} of the expected records are there. Gaps can bias the results."
        yield Caution("Data capture is low", text)
    if found.counts["used"] < _SMALL_SAMPLE:
        yield Caution("There are few records", f"The results rest on {found.counts['used']} of them.")


def archive_answer(groups: Sequence[Findings], noun: str, quantity: Quantity) -> str:
    """The lead of a report of many groups: in how many direction matters, and which has the highest peak."""
    answers = [(each, each.answer) for each in groups if each.answer is not None]
    tested = [(each, answer) for each, answer in answers if answer.is_tested]
    depends = f"{quantity.name} depends on {quantity.direction_label.lower()}"
    if not tested:
        return f"No {noun} has a series long enough to tell whether {depends}." if answers else ""
    raised = [(each, peak) for each, _ in tested if (peak := largest_peak(each))]
    chance = 1 - tested[0][1].confidence
    share = f"{_spelt(len(raised)) if raised else 'none'} of the {counted(len(tested), noun)}"
    if len(raised) == len(tested) > 2:
        share = f"all {counted(len(tested), noun)}"
    sentences = (
        f"{capital(depends)} in {share} that could be tested (statistically significant, p < {chance:.2g})."
    )
    if len(raised) <= 3 * chance * len(tested) + 1 and raised:
        sentences += f" About {100 * chance:.2g}% of {noun}s would pass that test with no such link."
    if raised and len({each.quantity.units for each, _ in raised}) == 1:
        top, peak = max(raised, key=lambda pair: pair[1].increment.value)
        sentences += (
            f" The peak with the largest increment is that of {top.name}, "
            f"{'around' if peak.is_broad else 'from'} the "
            f"{compass_words(peak.bearing.value)} ({degrees(peak.bearing.value)}). It raises that "
            f"{noun}'s mean "
            f"by {peak.increment.text(quantity)}" + (f" ({peak.note})." if peak.note else ".")
        )
        if peak.is_off_centre:
            sentences += (
                f" That peak is broad and uneven, and highest at {degrees(vane_bearing(peak.summit).value)}."
            )
    return sentences


def archive_maximum(groups: Sequence[Findings]) -> str:
    """Which of many groups has the highest value; empty unless all are in the same units."""
    measured = [each for each in groups if math.isfinite(each.maximum)]
    if len({each.quantity.units for each in measured}) != 1:
        return ""
    top = max(measured, key=lambda each: each.maximum)
    is_shared = sum(each.maximum == top.maximum for each in measured) > 1
    kind = " daily mean" * (top.options["daily"] in ("mean", "vector"))
    return (
        f"The maximum{kind} among the used records, {top.quantity.amount(top.maximum)}, is that of {top.name}"
        f"{' and others' * is_shared}."
    )


def archive_headline(groups: Sequence[Findings], noun: str, quantity: Quantity) -> str:
    """The lead of a report of many groups, each of which is called a `noun`."""
    fitted = [each for each in groups if each.populated]
    if not fitted:
        return f"No {noun} had enough records to fit."
    ks = sorted({len(each.regimes) for each in fitted})
    how_many = counted(ks[0], "regime") if len(ks) == 1 else f"{_spelt(ks[0])} to {counted(ks[-1], 'regime')}"
    sentences = [
        f"{counted(len(fitted), noun).capitalize()} {'has' if len(fitted) == 1 else 'each have'} {how_many}."
    ]
    # Stations of a batch may be in different units, and those cannot be ranked together.
    if len({each.quantity.units for each in fitted}) == 1 and len(fitted) > 1:
        top = max(fitted, key=lambda each: each.populated[0].mean_linear)
        regime = top.populated[0]
        means = [each.mean for each in fitted]
        spread = max(means) - min(means)
        least = number(min(means), spread)
        greatest = top.quantity.amount(max(means), spread)
        sentences.append(
            f"Mean {quantity.name} ranges from {least} to {greatest}. "
            f"The highest regime of all is that of {top.name}: {_origin(regime)}, with a mean of "
            f"{top.quantity.amount(regime.mean_linear, top.gap)} over {percent(regime.share)} of its records."
        )
    if flagged := sum(bool(caution_titles(each)) for each in fitted):
        sentences.append(
            f"{counted(flagged, noun).capitalize()} should be read with care, as the table says."
        )
    if unfitted := len(groups) - len(fitted):
        sentences.append(f"{counted(unfitted, noun).capitalize()} had too few records to fit.")
    return " ".join(sentences)
