"""Peaks, places and changes in plain sentences, for the report and the command line. None claims a cause."""

import math
from collections.abc import Sequence

import xarray as xr

from cylgeo import attribution
from cylgeo._conventions.directions import compass_point
from cylgeo._util.arrays import angle_difference
from cylgeo.fit import OK, TOO_FEW, Result
from cylgeo.narrative._answer import BROAD_WIDTH, PLATEAU_WIDTH, Answer, Estimate, Peak, vane_bearing
from cylgeo.narrative._names import Quantity, capital, units_text
from cylgeo.narrative._numbers import degrees, distance, number, percent, position

_COMPASS_WORDS = {"N": "north", "E": "east", "S": "south", "W": "west"}
_WHY_NOT_LOCATED = {
    "too_few_records": "there are too few records",
    "too_few_stations": "a place needs clear bearings from two stations apart, and there are fewer",
    "no_signal": "no station has a direction that stands out",
    "parallel_bearings": "the stations' bearings are too near parallel to fix a distance",
    "stations_disagree": "the stations' bearings do not meet in one place",
    "several_sources": "the stations see more sources than were sought or can be placed",
    "diffuse": "the stations' values are raised over broad sectors, as by traffic or a whole town",
}


def compass_words(direction: float) -> str:
    """Such as "south-west"."""
    return "-".join(_COMPASS_WORDS[letter] for letter in compass_point(direction))


def p_value_text(p_value: float) -> str:
    """Such as "p = 0.03". The test of direction cannot go below 0.001."""
    return "p ≤ 0.001" if p_value <= 0.001 else f"p = {p_value:.{2 if p_value >= 0.1 else 3}f}"


def listed(words: Sequence[str], last: str = "and") -> str:
    """Such as "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def answer_lead(answer: Answer, quantity: Quantity) -> str:
    """Whether direction is statistically significant, each peak's bearing and increment, and the limits."""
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
            f"No {direction} stands out for the mean {quantity.name}: the differences are not statistically "
            f"significant ({p_value}). {_allowed_for(answer, quantity)} A weak or rare "
            f"{'source' if quantity.is_amount else 'effect'} is not ruled out."
        )
    steady = [peak for peak in answer.peaks if not peak.dates]
    sentences = []
    if all(peak.may_be_speed for peak in answer.peaks):
        sentences.append(
            f"These records cannot tell a source of {quantity.name} from the effect of wind speed."
        )
    if steady:
        top, *others = steady
        sentences += [
            f"The mean {quantity.name} depends on {direction} (statistically significant, "
            f"{p_value_text(min(peak.p_value for peak in steady))}).",
            f"It is {_where_raised(top, answer, quantity)} {top.height.text(quantity)} over a background "
            f"of {quantity.amount(answer.background, answer.mean - answer.background)}.",
            f"That peak's increment is {_addition(top, quantity)}",
            *(
                f"Another, {_origin(peak, quantity)}, has an increment of {_addition(peak, quantity)}"
                for peak in others
            ),
            *(
                f"The bearing of {degrees(peak.bearing.value)} is only a rough centre: in the plain "
                f"mean, that peak is highest at {degrees(vane_bearing(peak.summit).value)}."
                for peak in steady
                if peak.is_off_centre
            ),
        ]
    elif not answer.n_unlisted:
        sentences.append(f"No {direction} stands out for {quantity.name} throughout the period.")
    sentences += [
        f"For a time ({peak.dates}), it was raised by about {quantity.amount(peak.active_height)} "
        f"{_origin(peak, quantity)}, which is {'only just ' * (peak.p_value > 0.6 * (1 - answer.confidence))}"
        f"statistically significant ({p_value_text(peak.p_value)}). "
        f"Over the whole period its increment is {_addition(peak, quantity)}"
        for peak in answer.peaks
        if peak.dates
    ]
    if answer.n_unlisted:
        sentences.append(f"Lower peaks ({answer.n_unlisted}) are not listed, and are part of the background.")
    ranges = f"Ranges are {percent(answer.confidence)} intervals, and bearings are to the nearest 5°."
    return " ".join([*sentences, _allowed_for(answer, quantity), ranges])


def _allowed_for(answer: Answer, quantity: Quantity) -> str:
    """What was held equal, and what was not."""
    held = [*answer.cycles, *answer.adjusted_for]
    said = (
        f"{capital(listed(held))} {'are' if len(held) > 1 else 'is'} allowed for"
        if held
        else "Slow changes are allowed for"
    )
    if not quantity.is_wind or quantity.is_speed:
        return f"{said}."
    if not (answer.adjusted_for or any(math.isfinite(peak.from_speed) for peak in answer.peaks)):
        return f"{said}; wind speed and other weather are not."
    kept = [peak for peak in answer.peaks if not peak.may_be_speed]
    if kept and not answer.adjusted_for:
        which = "the peak" if len(answer.peaks) == 1 else "each peak" if kept == answer.peaks else "the rest"
        return f"{said}; other weather is not. Most of {which} remains at equal wind speed."
    return f"{said}; other weather is not."


def _where_raised(peak: Peak, answer: Answer, quantity: Quantity) -> str:
    if peak.width < PLATEAU_WIDTH:
        return f"highest {_origin(peak, quantity)}, by"
    gap = f"{compass_words(answer.lowest)} ({degrees(vane_bearing(answer.lowest).value)})"
    return f"lowest from the {gap}, and raised from most other directions, by up to"


def _origin(peak: Peak, quantity: Quantity) -> str:
    where = f"the {compass_words(peak.bearing.value)}"
    if peak.is_broad:
        start, end = (degrees(vane_bearing(each).value) for each in peak.sector)
        where = f"a broad sector, {start} to {end}, around {where}"
    wind = "with wind " if quantity.is_wind and not quantity.is_speed else ""
    bearing, low, high = map(degrees, peak.bearing)
    return f"{wind}from {where} ({bearing}; {low} to {high})"


def _addition(peak: Peak, quantity: Quantity) -> str:
    text = peak.increment.text(quantity)
    if quantity.is_amount and math.isfinite(peak.contribution.value):
        text += f", or {percent(peak.contribution.value)} of the mean"
    if peak.may_be_speed:
        gone = percent(peak.from_speed)
        return f"{text}, but wind speed may explain it: {gone} of it disappears at equal speed."
    return text + "."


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
    if peaks and abs(angle_difference(peaks[0].bearing.value, top_regime)) <= BROAD_WIDTH:
        return (
            f"The highest regime is on the side of the highest peak, but the regimes' directions mostly "
            f"restate {climate}: {why}. The peak is the better bearing."
        )
    return f"The regimes' directions only restate {climate}: {why}. Do not read them as bearings."


def location_sentence(found: xr.Dataset) -> str:
    """The result of `locate` for one group."""
    status = found["status"].attrs["flag_meanings"].split()[int(found["status"])]
    sources = attribution.placed_sources(found)
    if not sources:
        return f"No place can be given: {_WHY_NOT_LOCATED[status]}."
    places = [
        f"{place_text(each)} ({int(each['agrees'].sum())} of {found.sizes['station']} stations agree)"
        for each in sources
    ]
    said = [
        "" if status == "ok" else "Not every source that the stations see can be placed.",
        f"The stations point to {'; and to '.join(places)}.",
        f"Distances are at {percent(Result(found).options['confidence'])} confidence.",
        "That assumes straight winds and no error that all the vanes share. Sources that are close together "
        "can pass for one, and a road for two.",
        "Two can pass for more, if most values are below a detection limit." * (len(sources) > 2),
        "It is evidence of a source, not proof.",
    ]
    return " ".join(filter(None, said))


def place_text(source: xr.Dataset, gap: str = ", ") -> str:
    """One source of `locate`, no more finely than its radius allows."""
    radius = float(source["uncertainty"])
    place = position(float(source["source_latitude"]), float(source["source_longitude"]), radius)
    return f"{place}{gap}within {distance(radius)}"


CHANGE_DOUBTS = {
    "season": "The periods cover different times of year, so the season alone may explain the change.",
    "capture": "The periods have unequal gaps, so their means may not be of like conditions.",
    "hours": "The periods cover different times of day, so the daily cycle alone may explain the change.",
    "unchecked": "Weather can change a level by this much, and the series has too few other dates to check.",
    "placebo": "The level changes about as much at other dates, so this is no evidence of an intervention.",
    "episode": "The change is unusual for this series, but a spell of odd weather could have made it.",
    "rebound": "The change undoes an earlier one, so the period before may have been the unusual one.",
    "date": "Other dates show as great a change, so it may not date from the day between the periods.",
}


def change_cautions(found: xr.Dataset) -> list[str]:
    """The reasons to doubt the result of `change` for one group."""
    doubts = attribution.change_doubts(found)
    return [text for kind, text in CHANGE_DOUBTS.items() if doubts[kind].any()]


def change_sentences(found: xr.Dataset, quantity: Quantity) -> str:
    """The result of `change` for one group, after any reasons to doubt it."""
    if found["status"] == TOO_FEW:
        return "One of the periods has no record that can be used."

    total = Estimate.of(found, "total")
    before, after = (float(found[name]) for name in ("mean_before", "mean_after"))
    went = f"from {number(before, total.value)} to {quantity.amount(after, total.value)}"
    means = f"Mean {quantity.name} went {went}."
    if found["status"] != OK:
        return f"The periods are too short to tell a change from chance. {means}"
    verdict = (
        "statistically significant" if total.low > 0 or total.high < 0 else "not statistically significant"
    )
    winds = "winds" if quantity.is_wind else "directions"
    adjusted_for = Result(found).options.get("adjust") or []
    parts = [
        f"other values in the same {winds} account for {Estimate.of(found, 'from_level').text(quantity)}",
        f"{winds} coming more or less often for {Estimate.of(found, 'from_wind').text(quantity)}",
        *(
            [f"differences in {listed(adjusted_for)} for {Estimate.of(found, 'from_weather').text(quantity)}"]
            if adjusted_for
            else []
        ),
    ]
    sentences = [
        *change_cautions(found),
        means,
        f"The change, {total.text(quantity)}, is {verdict} ({p_value_text(float(found['p_value']))}).",
        f"Of that, {listed(parts)}.",
    ]
    if math.isfinite(bearing := float(found.get("bearing", math.nan))):
        there = found.sel(direction=bearing, method="nearest")
        change = Estimate.of(there, "difference")
        sentences.append(
            f"The greatest change is {'with wind ' * quantity.is_wind}from the {compass_words(bearing)} "
            f"({degrees(vane_bearing(bearing).value)}): {change.text(quantity)}. "
            "That direction is not checked against other dates."
        )
    bands = int(found.get("n_speed_bands", 1))
    speed = [f"{bands} bands of speed"] * (bands > 1 and "speed" not in adjusted_for)
    held = listed(["direction", *speed, *adjusted_for])
    verb = "are" if speed or adjusted_for else "is"
    sentences.append(f"Only {held} {verb} allowed for: other weather, or a steady trend, shows as level.")
    if math.isnan(found.get("placebo_level", math.nan)) and CHANGE_DOUBTS["unchecked"] not in sentences:
        sentences.append("The series has no room to compare like periods at other dates.")
    return " ".join(sentences)
