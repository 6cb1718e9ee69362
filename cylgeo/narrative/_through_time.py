"""Trends, steps and exceedances in plain sentences, for the report and the command line."""

import math

import numpy as np
import xarray as xr

from cylgeo import attribution
from cylgeo._conventions.time import DAY_SECONDS, HOUR_SECONDS
from cylgeo.fit import OK, TOO_FEW, Result
from cylgeo.narrative._answer import Estimate, vane_bearing
from cylgeo.narrative._names import Quantity, capital, day, local_date
from cylgeo.narrative._numbers import degrees, percent, plain
from cylgeo.narrative._sentences import compass_words, listed, p_value_text

_MOST_NAMED = 4


def present_parts(found: xr.Dataset) -> list[int]:
    """The positions along `part` that are not spare, in one group's result of `trend` or `exceedances`."""
    is_spare = found["bearing"].isnull() & found["part"].str.match("peak|regime")
    return [at for at, spare in enumerate(is_spare.values) if not spare]


def part_name(part: xr.Dataset) -> str:
    """Such as "the peak from the south-west (225°)", "the north sector" or "the background"."""
    name, bearing = str(part["part"].values), float(part["bearing"])
    if math.isnan(bearing):
        return f"the {name}"
    if part.attrs["part_kind"] == "sectors":
        return f"the sector at {name}°" if name[0].isdigit() else f"the {compass_words(bearing)} sector"
    bearing = vane_bearing(bearing).value
    origin = f"from the {compass_words(bearing)} ({degrees(bearing)})"
    return f"the peak {origin}" if name.startswith("peak") else f"{name}, {origin}"


def _speed_caution(part: xr.Dataset) -> str:
    return " Wind speed may explain that peak." if part["from_speed"] >= attribution.MOSTLY_SPEED else ""


def _date(part: xr.Dataset, name: str) -> str:
    return day(local_date(part[name].values[()], part))


def trend_sentences(found: xr.Dataset, quantity: Quantity) -> str:
    """The result of `trend` for one group."""
    if found["status"] == TOO_FEW:
        return "There is no record that can be used."
    options = Result(found).options
    sentences = (
        []
        if found["status"] == OK
        else [f"The series is short, so a step may only be the season's. {attribution.SHORT_TREND}"]
    )
    steady: list[str] = []
    untested: list[str] = []
    for part in (found.isel(part=at) for at in present_parts(found)):
        if part["n_steps"] or part["p_value"] <= 1 - options["confidence"]:
            sentences.append(_course_sentences(part, quantity))
        elif found["status"] != OK:
            sentences.append(_mean_sentence(part, quantity))
        else:
            (steady if math.isfinite(part["p_value"]) else untested).append(part_name(part))
    if steady:
        sentences.append(f"There is no statistically significant trend or step in {listed(steady, 'or')}.")
    if untested:
        sentences.append(f"There are too few months to test {listed(untested)}.")
    held = listed(["direction", *["season"] * bool(found["status"] == OK), *(options["adjust"] or [])])
    if found["status"] == OK or found["n_steps"].any():
        sentences.append(
            f"Only {held} {'are' if ' and ' in held else 'is'} allowed for: a change in other weather, or in "
            f"the instrument, shows as one of level. Ranges are {percent(options['confidence'])} intervals."
        )
    return " ".join(sentences)


def _mean_sentence(part: xr.Dataset, quantity: Quantity) -> str:
    if not part["mean_level"] > 0:
        return f"{capital(part_name(part))} adds nothing to the mean {quantity.name} overall."
    level = quantity.amount(float(part["mean_level"]))
    said = f"Taken week by week, {part_name(part)} adds {level} to the mean {quantity.name}."
    return said + _speed_caution(part)


def _course_sentences(part: xr.Dataset, quantity: Quantity) -> str:
    subject = capital(part_name(part))
    said = []
    steps = []
    for step in (part.isel(step=at) for at in range(int(part["n_steps"]))):
        size = Estimate.of(step, "step_size")
        when = (
            f"{_date(step, 'step_time')} ({_date(step, 'step_time_low')} to {_date(step, 'step_time_high')})"
        )
        way = ("perhaps " if size.low < 0 < size.high else "") + ("up" if size.value > 0 else "down")
        steps.append(f"{way} on about {when}, by {size.size.text(quantity)}")
    if steps:
        said.append(f"{subject} stepped {'; and '.join(steps)}.")
    if part["p_value"] <= 1 - Result(part).options["confidence"]:
        slope = Estimate.of(part, "slope")
        said.append(
            f"{'Overall, steps included, it' if steps else subject} "
            f"{'rose' if slope.value > 0 else 'fell'} by "
            f"{slope.size.text(quantity)} a year ({p_value_text(float(part['p_value']))})."
        )
    return " ".join(said) + _speed_caution(part)


def values_noun(found: xr.Dataset) -> str:
    """What `exceedances` counted in one group: "hours", "days", "8-hour means" and so on."""
    seconds = float(found["value_seconds"])
    kind = "means" if Result(found).options["average"] else "values"
    if seconds > 27 * DAY_SECONDS or math.isnan(seconds):
        return {1: "monthly ", 3: "quarterly ", 12: "yearly "}.get(
            np.rint(seconds / DAY_SECONDS / 30.4), ""
        ) + kind
    unit, name = next(
        each for each in ((DAY_SECONDS, "day"), (HOUR_SECONDS, "hour"), (60, "minute"), (1, "second"))
        if seconds >= each[0] or each[0] == 1
    )  # fmt: skip
    return f"{name}s" if seconds == unit else f"{seconds / unit:g}-{name} {kind}"


def exceedance_sentences(found: xr.Dataset, quantity: Quantity) -> str:
    """The result of `exceedances` for one group."""
    if not found["n_values"]:
        return "There is no value that can be compared with the limit."
    options = Result(found).options
    total, noun = int(found["count"].sum()), values_noun(found)
    limit = f"{plain(options['limit'])} {quantity.units}".strip()
    name = f"mean {quantity.name}" if options["average"] else quantity.name
    sentences = [
        f"{capital(name)} was above {limit} in "
        f"{f'{total:,}' if total else 'none'} of the {int(found['n_values']):,} {noun} measured from "
        f"{_date(found, 'first_time')} to {_date(found, 'last_time')}.",
    ]
    highest = f"The highest was {quantity.amount(float(found['highest']))}"
    if not total:
        return f"{sentences[0]} {highest}."
    top = found.isel(episode=int(found["episode_highest"].argmax("episode")))
    sentences.append(f"{highest}, in an episode that began on {_date(top, 'episode_start')}.")
    parts = sorted((found.isel(part=at) for at in present_parts(found)), key=lambda part: -int(part["count"]))
    counts = [f"{int(part['count']):,} with {_wind_of(part, quantity)}" for part in parts if part["count"]]
    if len(counts) > _MOST_NAMED + 1:
        counts[_MOST_NAMED:] = [f"{sum(int(part['count']) for part in parts[_MOST_NAMED:]):,} with the rest"]
    sentences.append(f"There {'was' if total == 1 else 'were'} {listed(counts)}.")
    if lessening := [part for part in parts if part["count_without"] < total]:
        sentences.append("If a peak's directions were as clean as the background's, fewer would be left.")
    for part in lessening:
        sentences.append(f"Without {part_name(part)}, about {int(part['count_without']):,}.")
        if part["share"] > 0.5:
            sentences.append(
                f"Its sector is broad, and holds {percent(float(part['share']))} of the records."
            )
        sentences[-1] += _speed_caution(part)
    if found["status"] != OK:
        sentences.append("The series is too short, or has too few directions, to seek sources.")
    if len(options["dim"] or ()) > 1 and not isinstance(options["dim"], str):
        sentences.append("The series were pooled, so a time counts once for each.")
    if options["average"]:
        sentences.append("Each mean is of a fixed period, and goes to the winds that gave most of it.")
    return " ".join(sentences)


def _wind_of(part: xr.Dataset, quantity: Quantity) -> str:
    unusable = "no usable direction or speed" if quantity.is_wind else "no usable direction"
    words = {
        attribution.BACKGROUND: f"{'winds' if quantity.is_wind else 'directions'} outside every peak",
        "calm": "calms",
        "no wind": "no regime" if part.attrs["part_kind"] == "regimes" else unusable,
    }
    return words.get(str(part["part"].values)) or part_name(part)
