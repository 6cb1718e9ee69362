"""Peaks, places and changes in plain sentences, for the report and the command line. None claims a cause."""

import math

import xarray as xr

from cylgeo import attribution
from cylgeo._conventions.directions import compass_point
from cylgeo._util.arrays import angle_difference
from cylgeo.fit import OK, TOO_FEW, Result
from cylgeo.narrative._answer import Answer, Estimate, Peak
from cylgeo.narrative._names import Quantity, units_text
from cylgeo.narrative._numbers import degrees, distance, number, percent, position

_BROAD_WIDTH = 40.0
"""Degrees of width from which a peak is a whole side of the compass, and not one bearing."""
_PLATEAU_WIDTH = 95.0
"""The width from which it covers most of the compass, so that its gap says more than its bearing."""
_COMPASS_WORDS = {"N": "north", "E": "east", "S": "south", "W": "west"}
_WHY_NOT_LOCATED = {
    "too_few_records": "there are too few records",
    "too_few_stations": "a place needs clear bearings from two stations apart, and there are fewer",
    "no_signal": "no station has a direction that stands out beyond chance",
    "parallel_bearings": "the stations' bearings are too near parallel to fix a distance",
    "stations_disagree": "the stations' bearings do not meet in one place",
}


def compass_words(direction: float) -> str:
    """Such as "south-west"."""
    return "-".join(_COMPASS_WORDS[letter] for letter in compass_point(direction))


def p_value_text(p_value: float) -> str:
    """Such as "p = 0.03". The test of direction cannot go below 0.001."""
    return "p ≤ 0.001" if p_value <= 0.001 else f"p = {p_value:.{2 if p_value >= 0.1 else 3}f}"


def answer_lead(answer: Answer, quantity: Quantity) -> str:
    """Whether direction is statistically significant, and each peak's bearing and increment."""
    direction = quantity.direction_label.lower()
    if not answer.n_used:
        return "There is no record that can be used."
    if not answer.is_tested:
        return (
            f"The series is too short to tell whether {quantity.name} depends on {direction}. "
            f"That takes {attribution.SHORTEST_SERIES}."
        )
    p_value = p_value_text(answer.p_value)
    if not answer.peaks:
        if answer.p_value <= 1 - answer.confidence:
            return f"The mean {quantity.name} barely varies with {direction} ({p_value})."
        return (
            f"No {direction} stands out for {quantity.name} beyond chance "
            f"({p_value}), once season and time of day are allowed for. "
            "These records do not say where high values come from."
        )
    top, *others = answer.peaks
    sentences = [
        f"The mean {quantity.name} depends on {direction} beyond chance ({p_value}).",
        f"It is {_where_raised(answer, quantity)}, by {top.height.text(quantity)} over a background of "
        f"{quantity.amount(answer.background, answer.mean - answer.background)}.",
        f"That peak adds {_addition(top, quantity)}.",
    ]
    sentences += [f"Another, {_origin(peak, quantity)}, adds {_addition(peak, quantity)}." for peak in others]
    if answer.n_unlisted:
        sentences.append(
            f"Lower peaks ({answer.n_unlisted}) are not listed, and are part of that background."
        )
    return " ".join([*sentences, f"Ranges are {percent(answer.confidence)} intervals."])


def _where_raised(answer: Answer, quantity: Quantity) -> str:
    if answer.peaks[0].width < _PLATEAU_WIDTH:
        return f"highest {_origin(answer.peaks[0], quantity)}"
    gap = f"{compass_words(answer.lowest)} ({degrees(answer.lowest)})"
    return f"lowest from the {gap}, and raised from most other directions"


def _origin(peak: Peak, quantity: Quantity) -> str:
    where = f"the {compass_words(peak.bearing.value)}"
    if peak.width >= _BROAD_WIDTH:
        where = f"a broad sector around {where}"
    wind = "with wind " if quantity.is_wind and not quantity.is_speed else ""
    bearing, low, high = map(degrees, peak.bearing)
    return f"{wind}from {where} ({bearing}; {low} to {high})"


def _addition(peak: Peak, quantity: Quantity) -> str:
    text = f"{peak.increment.text(quantity)} to the mean"
    if quantity.is_amount and math.isfinite(peak.contribution.value):
        text += f", or {percent(peak.contribution.value)} of it"
    return text


def code_sentence(answer: Answer) -> str:
    """What the search for peaks left out; empty if nothing."""
    if not answer.n_set_aside:
        return ""
    return (
        f"{answer.n_set_aside:,} records, chiefly with a direction of {degrees(answer.set_aside)}, have "
        "values unlike those on either side. That suggests an instrument's code or a stuck vane, so they "
        "make no peak."
    )


def speed_text(peak: Peak, answer: Answer) -> str:
    return f"{peak.speed:.1f} {units_text(answer.speed_units)}".strip() if math.isfinite(peak.speed) else "–"


def climate_sentence(
    answer: Answer | None, restates_climate: bool, top_regime: float, quantity: Quantity
) -> str:
    """That the regimes only restate how often each direction occurs; empty if they say more.

    `restates_climate` is the result of `restates_wind_climate`, and `top_regime` is the mean direction
    of the highest regime.
    """
    climate = "the wind climate" if quantity.is_wind else "how often each direction occurs"
    if answer is not None and answer.is_tested and not answer.peaks:
        return (
            f"The regimes only restate {climate} and the spread of the values. Their differences in level "
            "are no evidence of where high values come from."
        )
    if not restates_climate:
        return ""
    why = "much the same ones come back with the values shifted in time, which breaks any link with direction"
    peaks = answer.peaks if answer else []
    if peaks and abs(angle_difference(peaks[0].bearing.value, top_regime)) <= _BROAD_WIDTH:
        return (
            f"The highest regime is on the side of the highest peak, but the regimes' directions mostly "
            f"restate {climate}: {why}. The peak is the better bearing."
        )
    return f"The regimes' directions only restate {climate}: {why}. Do not read them as bearings."


def location_sentence(found: xr.Dataset) -> str:
    """The result of `locate` for one group."""
    if found["status"] != OK:
        status = found["status"].attrs["flag_meanings"].split()[int(found["status"])]
        return f"No place can be given: {_WHY_NOT_LOCATED[status]}."
    place = position(float(found["source_latitude"]), float(found["source_longitude"]))
    confidence = percent(Result(found).options["confidence"])
    return (
        f"The stations point to {place}, within {distance(float(found['uncertainty']))} at {confidence} "
        f"confidence. {int(found['agrees'].sum())} of {found.sizes['station']} agree with it on their own. "
        "That assumes one source, and is evidence of it, not proof."
    )


def change_sentences(found: xr.Dataset, quantity: Quantity) -> str:
    """The result of `change` for one group."""
    if found["status"] == TOO_FEW:
        return "One of the periods has no record that can be used."
    total, level, wind = (
        Estimate(*(float(found[name + end]) for end in ("", "_low", "_high")))
        for name in ("total", "from_level", "from_wind")
    )
    before, after = (float(found[name]) for name in ("mean_before", "mean_after"))
    went = f"from {number(before, total.value)} to {quantity.amount(after, total.value)}"
    means = f"Mean {quantity.name} went {went}."
    if found["status"] != OK:
        return f"{means} The periods are too short to tell that from chance."
    verdict = "beyond" if total.low > 0 or total.high < 0 else "within"
    winds = "winds" if quantity.is_wind else "directions"
    return (
        f"{means} The change, {total.text(quantity)}, is {verdict} chance "
        f"({p_value_text(float(found['p_value']))}). Other values in the same {winds} account for "
        f"{level.text(quantity)}, and {winds} coming more or less often for {wind.text(quantity)}."
    )
