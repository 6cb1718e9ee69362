"""Telling which variable is a direction, a speed or a component, from its name, attributes and values."""

import enum
import functools
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from cylgeo._conventions.directions import covers_circle, is_like_amount
from cylgeo._util.names import name_key, words

Direction = str | tuple[str, str]
T = TypeVar("T", bound=Direction)
AttrsByName = Mapping[str, Mapping[Any, Any]]

# Set to "direction" or "speed" by a catalog entry or by wind=, or to "none" by a reader. It outranks guesses.
ROLE_ATTRIBUTE = "cylgeo_role"
_MOST_JUDGED = 5000
_RARELY = 0.05
"""A candidate that shares under this share of the best one's records with the value is of other records."""


class _Basis(enum.IntEnum):
    """Why a variable is thought to play a role, strongest first."""

    STATED = 0  # by a catalog entry or by wind=
    STANDARD_NAME = 1
    NAME = 2
    LONG_NAME = 3
    SHORT_NAME = 4  # one that means other things in other files
    COMPONENTS = 5


def _any_of(words: str) -> re.Pattern[str]:
    """A pattern for any of some patterns, given between spaces."""
    return re.compile("|".join(words.split()))


_WIND = _any_of("winds? wnd vento viento vent vind wiatru veter ruzgar")
_DIRECTION = _any_of("dir dirn direc direct directions? direcao direccao direccion direzione richtung yonu?")
_SPEED = _any_of(
    "speeds? spd sp vel velocity velocidade? velocita vitesse geschwindigkeit force h[i\u0131]z[i\u0131]?"
)
_WIND_DIRECTION = _any_of(
    "wd[rvs]? v?wdi?r wdirn wdirection drct ddd? dv dvv ddvec dirv wi?ndd(ir|irection)? winddeg windbearing "
    "windricht(ung|ing) vind(retning|riktning) (最多)?[风風]向"
)
_WIND_SPEED = _any_of(
    "ws[rvs]? wns v?wspd? wspm wspeed wdsp sknt sped ff ffvec wi?nds(p|pd|peed) windvel(ocity)? "
    "windgeschwindigkeit windsnelheid vindhastighe[dt] [风風]速"
)
_OTHER_FLOW = _any_of("waves? wv swell sea currents? curr? ice water ocean hue drift")
_OTHER_DIRECTION = _any_of(
    "mwd mwdir wvdir wavedir(ection)? swelldir swd wwd mdts mdww vmdr vped dirm dirp cdir curdir hue"
)
# Words that make a variable a statistic or a flag of the wind, and not the wind itself.
_STATISTIC_OR_FLAG = _any_of(
    "std stdev stddev sd sdev sig sigma dev deviation var variance variability spread spreading range "
    "err error uncertainty gusts? gst rajada racha rafale peak pk max maxima maximum min minima minimum "
    "qc qa flags? status quality count num samples valid calm time code bnds bounds shear "
    "source src flg qual qflag qcode uncert unc method indicator validity stdv sigmatheta offset"
)
_GUST = _any_of("gusts? gst")
_AT_PEAK = _any_of("peak max maximum highest strongest")
# Letters that mark a flag when they start or end a longer name: F_Wdir, wdir_q.
_FLAG_LETTERS = {"f", "q"}
# A long name that describes a flag or a statistic, whatever the variable is called.
_DESCRIBES_STATISTIC_OR_FLAG = re.compile(
    r"\b(source|quality|flags?|status|uncertainty|standard deviation)$|"
    r"^(quality (flag|check|code)|standard deviation|uncertainty)"
)
_STATISTIC = re.compile(r":\s*(maximum|minimum|standard_deviation|variance|range)")  # in CF's cell_methods
# Whole names that stand for others. The numbers are parameter codes of the US EPA's Air Quality System.
_SPELT_OUT = {
    ("w", "d"): "wind direction",
    ("w", "s"): "wind speed",
    ("61101",): "wind speed scalar",
    ("61102",): "wind direction scalar",
    ("61103",): "wind speed resultant",
    ("61104",): "wind direction resultant",
}
# Masts' loggers name a channel after its instrument, height and boom: Ch7_Vane_30m_SSE_Avg.
_INSTRUMENTS = {"vane": "direction", "windvane": "direction", "anem": "speed", "anemometer": "speed"}
_CHANNEL = _any_of("ch channel wind [nesw]{1,3} mps")
_SPEED_UNITS = _any_of("ms1? mps kmh1? kph mph knots? kts?")  # as a key
_LINEAR_UNITS = _any_of("[mck]?m wm2 [hk]?pa [uμm]gm3 pp[bm]")
_WAVE_HEIGHT = _any_of("(wave)?(hs|hm0|hsig)")
_MADE_BY_WIND = _any_of("gusts? gst waves? swell wvht swh hs hm0 hsig hmax vhm0 dpd apd mwp")
_STANDARD_DIRECTION = re.compile(
    r"(?!.*gust)(\w+_(from|to)_direction(_at_sea_floor)?|direction_of_\w+_(velocity|displacement))"
)
_FREQUENCY = _any_of("f .*freq.*")
# Words that may stand beside a bare "direction" or "speed" without changing what it is.
_QUALIFIER = _any_of(
    r"\d+ m s mean avg ave average vec vector scalar resultant from to deg degs degrees? true hourly"
)
# How the name of an eastward component turns into that of the northward one.
_EAST = {
    "u": "v", "U": "V", "x": "y", "X": "Y", "east": "north", "East": "North", "EAST": "NORTH",
    "zonal": "meridional", "Zonal": "Meridional", "ZONAL": "MERIDIONAL",
}  # fmt: skip
_EAST_MARK = re.compile("|".join(_EAST))
_EASTWARD = re.compile(
    r"(\d+ )?(m )?(u|ua|uas|uwnd|ugrd|uwind|windu|wspu|[ux] wind|wind u|u component of wind|"
    r"(eastward|zonal) wind|wind (east|eastward))( \d+)?( m)?"
)
# CF's standard names of the first component of each flow: towards the east, then along a grid's x axis.
_FIRST_COMPONENTS = {
    "wind": ("eastward_wind", "x_wind", "grid_eastward_wind"),
    "current": ("eastward_sea_water_velocity", "sea_water_x_velocity", "x_sea_water_velocity"),
}


class _Meaning(NamedTuple):
    """What a name says of a variable."""

    role: str  # "direction", "speed" or ""
    subject: str  # "wind", "other" or "" when the name does not say
    qualifiers: frozenset[str] = frozenset()  # its other words, such as a height


class _Candidate(NamedTuple):
    """A variable, or a pair of components, that may be the direction."""

    direction: Direction
    evidence: _Basis
    subject: str


class _SpeedRank(NamedTuple):
    """What makes one speed go better with a direction than another does, weightiest first."""

    is_stated: bool
    fits_description: bool  # unlike a `ws` that is described as a wet sensor
    is_twin: bool  # named just as the direction is: ws_10m for wd_10m
    strength: int  # of the evidence that it is a speed
    says_wind: bool
    n_shared_qualifiers: int
    is_plain: bool  # has no qualifier


def role_of(name: str) -> str:
    """What a bare name suggests: ``"direction"``, ``"speed"`` (of the wind) or nothing."""
    return _read_name(name).role


def is_gust_direction(name: str) -> bool:
    """Whether a name, such as ``gust_wd``, would be that of a direction but for a word that means "gust"."""
    rest = [word for word in words(name) if not _has((word,), _AT_PEAK, _GUST)]
    return len(rest) < len(words(name)) and role_of(" ".join(rest)) == "direction"


def may_be_wind(name: str) -> bool:
    """Whether a name suggests a direction, a speed or a component, which an analysis may use unasked."""
    is_component = _is_eastward(re.sub("(?i)north", "east", re.sub("[vV]", "u", name)))
    is_short_name = name_key(name) in ("wnd", "dp", "wavedp")
    return bool(role_of(name) or is_component or is_short_name or _has(words(name), _DIRECTION))


def direction_candidates(ds: xr.Dataset) -> list[Direction]:
    """The variables, or pairs of components, most likely to be the direction.

    Wind and other flows are ranked apart, so that a well-labelled wave direction never hides the wind's.
    """
    variables = measured_variables(ds)
    found = []
    for name, attrs in variables.items():
        evidence, meaning = _classify(name, attrs)
        if meaning.role == "direction" and not is_false_direction(name, attrs, ds.variables[name]):
            found.append(_Candidate(name, evidence, meaning.subject))
    if stated := [each.direction for each in found if each.evidence == _Basis.STATED]:
        return stated
    found += _short_names(variables)
    # A spectrum has a direction for each frequency, which is not that of the record.
    found = [each for each in found if not _is_spectral(ds.variables[each.direction].dims)] or found
    if any(each.evidence == _Basis.STANDARD_NAME for each in found):
        # A file that uses standard names would have said so if a bare "direction" were of a flow.
        found = [each for each in found if each.subject]
    found += [_Candidate(pair, _Basis.COMPONENTS, "wind") for pair in component_pairs(variables, "wind")]
    if best := _best_of_each_flow(found) or [*component_pairs(variables, "current")]:
        return best
    return [name for name, attrs in variables.items() if _is_direction_at_peak(name, attrs)]


def is_false_direction(name: str, attrs: Mapping[Any, Any], values: Any) -> bool:
    """Whether only an abbreviation, as in `smd_wd`, suggests a direction, and wrongly.

    That shows in its description or, if the name has unknown words too, in its `values`. Those may be lazy:
    only a sample is read, and only for such a name.
    """
    evidence, meaning = _classify(name, attrs)
    units = str(attrs.get("units", ""))
    is_spelt_out = _has(words(name), _WIND) or not _INSTRUMENTS.keys().isdisjoint(words(name))
    if evidence != _Basis.NAME or is_spelt_out or units.startswith(("deg", "rad")):
        return False
    is_plain = _has(words(name), _DIRECTION) or all(map(_QUALIFIER.fullmatch, meaning.qualifiers))
    described = words(str(attrs.get("long_name", "")))
    says_other = len(described) > 1 and not _has(described, _DIRECTION, _WIND, _WIND_DIRECTION)
    is_sentence = len(described) > 2 and not _has(described, _OTHER_FLOW)
    if says_other and (_LINEAR_UNITS.fullmatch(name_key(units)) or (is_sentence and not is_plain)):
        return True
    if is_plain or values.dtype.kind not in "iuf":
        return False
    sample = values[tuple(slice(_MOST_JUDGED if size == max(values.shape) else 2) for size in values.shape)]
    return is_like_amount(np.ravel(sample))


def _is_direction_at_peak(name: str, attrs: Mapping[Any, Any]) -> bool:
    """Such as "Peak Direction", or a column that is described as "wind direction at the highest speed"."""
    for text in (name, attrs.get("long_name", "")):
        parts = words(_without_units(text))
        rest = tuple(word for word in parts if not _AT_PEAK.fullmatch(word))
        is_bare = all(_has((word,), _DIRECTION, _QUALIFIER) for word in rest) and _has(rest, _DIRECTION)
        is_described = rest[:2] in (("wind", "direction"), ("wave", "direction")) and rest[2:3] == ("at",)
        if rest != parts and (is_bare or is_described):
            return True
    return False


def _in_memory(ds: xr.Dataset, name: Direction) -> np.ndarray | None:
    """A variable's numbers; None for text or a pair, or if they would have to be read or computed."""
    data = getattr(ds.variables.get(name), "_data", None)
    return data if isinstance(data, np.ndarray) and data.dtype.kind in "iuf" else None


def beside_value(ds: xr.Dataset, candidates: list[T], linear: str | None) -> list[T]:
    """The candidates that share records with the value; all of them if that would have to be computed."""
    if (
        len(candidates) < 2
        or linear is None
        or any(_in_memory(ds, name) is None for name in (*candidates, linear))
    ):
        return candidates
    has_value = ds.variables[linear].notnull()
    shared = {name: int((ds.variables[name].notnull() & has_value).sum()) for name in candidates}
    return [name for name in candidates if shared[name] >= _RARELY * max(shared.values())]


def suggested_directions(ds: xr.Dataset) -> list[str]:
    """The variables whose values could be directions, with any whose names hint at that first."""
    circular = [
        name
        for name in measured_variables(ds)
        if (values := _in_memory(ds, name)) is not None and covers_circle(values.ravel()[:100_000])
    ]
    return sorted(circular, key=lambda name: not re.search("wd|dir|deg|°", name.lower()))


def _short_names(variables: AttrsByName) -> list[_Candidate]:
    """Directions under names that mean other things elsewhere: WND may be a speed, and Dp a dew point."""
    found = []
    for name, attrs in variables.items():
        key = name_key(name)
        if key == "wnd" and not _has_speed_units(attrs):
            found.append(_Candidate(name, _Basis.SHORT_NAME, "wind"))
        elif key in ("dp", "wavedp") and any(_WAVE_HEIGHT.fullmatch(name_key(each)) for each in variables):
            found.append(_Candidate(name, _Basis.SHORT_NAME, "other"))
    return found


def _is_spectral(dims: Iterable[Hashable]) -> bool:
    return any(_FREQUENCY.fullmatch(name_key(str(dim))) for dim in dims)


def flow_of(name: str, attrs: Mapping[Any, Any]) -> str:
    """Whose direction a variable is: ``"wind"``, ``"current"``, or nothing for any other variable."""
    meaning = _classify(name, attrs)[1]
    if meaning.role != "direction":
        return ""
    if meaning.subject != "other":
        return "wind"
    text = f"{name} {attrs.get('standard_name', '')} {attrs.get('long_name', '')}".lower()
    return "current" if re.search(r"cur|cdir|sea_water_velocity", text) else ""


def _best_of_each_flow(found: list[_Candidate]) -> list[Direction]:
    """The candidates with the strongest evidence among winds, and those among other flows."""
    best: dict[bool, _Basis] = {}
    for each in found:
        is_other = each.subject == "other"
        best[is_other] = min(each.evidence, best.get(is_other, each.evidence))
    return [each.direction for each in found if each.evidence == best[each.subject == "other"]]


def is_wind(ds: xr.Dataset, direction: Direction) -> bool:
    """False when the direction is evidently that of waves, a current or a colour."""
    name = direction if isinstance(direction, str) else direction[0]
    attrs = ds.variables[name].attrs
    for text in (attrs.get("standard_name"), name, attrs.get("long_name")):
        if subject := _read_name(str(text or "")).subject:
            return subject == "wind"
    if _is_direction_at_peak(name, {}):
        return not any(_WAVE_HEIGHT.fullmatch(name_key(_without_units(each))) for each in ds.variables)
    return name not in {"uo", "ucur", "Dp", "dp", "DP"}


def follows_speed(name: str, attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable is a speed, a gust or a measure of waves, which the wind's speed itself makes."""
    described = f"{attrs.get('standard_name')} {attrs.get('long_name')}".replace("_", " ")
    is_described = re.search(r"(?i)\b(gusts?|swell|waves?(?! ?(length|number)))\b", described)
    return (
        _has_speed_units(attrs)
        or bool(is_described)
        or role_of(name) == "speed"
        or _has(words(name), _MADE_BY_WIND)
    )


def speed_candidates(ds: xr.Dataset, direction: Direction) -> list[str]:
    """The wind speeds that best go with `direction`. Components carry their own speed, so have none."""
    if not isinstance(direction, str) or not is_wind(ds, direction):
        return []
    wanted = _read_name(direction).qualifiers
    variables = measured_variables(ds)
    # A description that is not understood may be in another language, so it counts only beside a clear one.
    has_clear = any(
        _read_name(str(each.get("long_name", "")))[:2] == ("speed", "wind") for each in variables.values()
    )
    merits = {}
    for name, attrs in variables.items():
        evidence, meaning = _classify(name, attrs)
        is_unknown = not role_of(name) and evidence != _Basis.STATED
        if (meaning.role == "speed" or (is_unknown and _is_twin(name, direction))) and name != direction:
            qualifiers = _read_name(name).qualifiers
            is_trusted = not has_clear or evidence == _Basis.STANDARD_NAME
            merits[name] = _SpeedRank(
                is_stated=evidence == _Basis.STATED,
                fits_description=is_trusted or _fits_description_of_speed(attrs),
                is_twin=bool(wanted) and qualifiers == wanted,
                strength=-evidence,
                says_wind=bool(meaning.subject),
                n_shared_qualifiers=len(qualifiers & wanted),
                is_plain=not qualifiers,
            )
    best = max(merits.values(), default=None)
    return [name for name, merit in merits.items() if merit == best]


def _is_twin(name: str, direction: str) -> bool:
    """Whether a name is the direction's with WS for WD, units apart: SONICWS_MPH beside SONICWD_DEG."""
    stem, _, units = name.lower().rpartition("_")
    expected = direction.lower().rpartition("_")[0].replace("wd", "ws")
    return "ws" in stem and stem == expected and bool(_SPEED_UNITS.fullmatch(units))


def _has_speed_units(attrs: Mapping[Any, Any]) -> bool:
    return bool(_SPEED_UNITS.fullmatch(name_key(str(attrs.get("units", "")))))


def _fits_description_of_speed(attrs: Mapping[Any, Any]) -> bool:
    described = words(str(attrs.get("long_name", "")))
    says_speed = _has(described, _WIND, _WIND_SPEED, _SPEED) or not _INSTRUMENTS.keys().isdisjoint(described)
    return len(described) < 2 or _has_speed_units(attrs) or says_speed


def measured_variables(ds: xr.Dataset) -> AttrsByName:
    """The attributes of each variable that could be measured: no scalar, index, time or boolean."""
    return {
        name: variable.attrs
        for name, variable in ds.variables.items()
        if isinstance(name, str) and variable.dims not in ((), (name,)) and variable.dtype.kind not in "mMb"
    }


def _classify(name: str, attrs: Mapping[Any, Any]) -> tuple[_Basis, _Meaning]:
    """What a variable is, by the strongest evidence among its attributes and its name."""
    meaning = _read_name(name)
    if (stated := attrs.get(ROLE_ATTRIBUTE)) in ("direction", "speed", "none"):
        return _Basis.STATED, meaning._replace(role=stated.replace("none", ""))
    standard = str(attrs.get("standard_name", "")).strip()
    if "flag_meanings" in attrs or " " in standard or _has_statistic_cell_method(attrs):
        return _Basis.NAME, _Meaning("", "")
    subject = _read_name(standard).subject
    # Writers often copy the standard name of the wind onto its gusts and spreads.
    if not (subject == "wind" and _is_statistic_or_flag(words(name))):
        if standard == "wind_speed":
            return _Basis.STANDARD_NAME, _Meaning("speed", "wind")
        if _STANDARD_DIRECTION.fullmatch(standard):
            return _Basis.STANDARD_NAME, _Meaning("direction", subject or "other")
    if meaning.role and _DESCRIBES_STATISTIC_OR_FLAG.search(
        " ".join(words(_without_units(attrs.get("long_name", ""))))
    ):
        return _Basis.NAME, _Meaning("", "")
    if meaning.role and "gust" not in standard:
        return _Basis.NAME, meaning._replace(subject=subject or meaning.subject)
    described = _read_name(str(attrs.get("long_name", "")))
    if described.subject and not standard and not _is_statistic_or_flag(words(name)):
        return _Basis.LONG_NAME, described
    return _Basis.NAME, _Meaning("", "")


def _has_statistic_cell_method(attrs: Mapping[Any, Any]) -> bool:
    return "cell_methods" in attrs and bool(_STATISTIC.search(str(attrs["cell_methods"])))


def _without_units(name: object) -> str:
    return re.sub(r"[(\[].*", "", str(name))


def _is_statistic_or_flag(parts: tuple[str, ...]) -> bool:
    """Whether the words of a name make it a gust, a statistic or a flag."""
    # "10 min" is an averaging time, not a minimum.
    return any(
        _STATISTIC_OR_FLAG.fullmatch(word) and not (word == "min" and before.isdigit())
        for before, word in zip(("", *parts), parts, strict=False)
    )


@functools.lru_cache(maxsize=4096)
def _read_name(name: str) -> _Meaning:
    """What a name alone says of a variable."""
    bare = words(_without_units(name))
    if bare in _SPELT_OUT and not _is_statistic_or_flag(words(name)):
        return _read_name(_SPELT_OUT[bare])
    parts = words(name)
    if _has(parts, _OTHER_FLOW, _OTHER_DIRECTION):
        return _read_other_flow(parts)
    says_wind = _has(parts, _WIND, _WIND_DIRECTION, _WIND_SPEED) or parts[:1] == ("w",)
    subject = "wind" if says_wind else ""
    qualifiers = _qualifiers(name)
    if len(bare) > 1 and _FLAG_LETTERS & {bare[0], bare[-1]}:
        return _Meaning("", subject)
    if role := _instrument_role(bare):
        return _Meaning(role, "wind", qualifiers - _INSTRUMENTS.keys())
    # Without "wind", any unknown word may make it the direction or speed of something else.
    if _is_statistic_or_flag(parts) or not (says_wind or all(map(_QUALIFIER.fullmatch, qualifiers))):
        return _Meaning("", subject)
    if _has(parts, _DIRECTION, _WIND_DIRECTION) or parts in (("wind", "deg"), ("wind", "bearing")):
        return _Meaning("direction", subject, qualifiers)
    if _has(parts, _SPEED, _WIND_SPEED):
        return _Meaning("speed", subject, qualifiers)
    return _Meaning("", subject)


def _instrument_role(parts: tuple[str, ...]) -> str:
    """What a vane or an anemometer measures, if the other words of a name only say where it is."""
    others = [word for word in parts if word not in _INSTRUMENTS]
    if len(others) != len(parts) - 1 or not all(_has((word,), _QUALIFIER, _CHANNEL) for word in others):
        return ""
    return next(_INSTRUMENTS[word] for word in parts if word in _INSTRUMENTS)


def _read_other_flow(parts: tuple[str, ...]) -> _Meaning:
    """What the words of a name say of a variable of waves, a current or a colour."""
    # The direction at the spectral peak is a wave direction like any other.
    decoy = _is_statistic_or_flag(tuple(word for word in parts if word != "peak"))
    is_direction = _has(parts, _DIRECTION, _OTHER_DIRECTION) and not decoy
    return _Meaning("direction" if is_direction else "", "other")


def _qualifiers(name: str) -> frozenset[str]:
    """A name's words, less its units and those that say wind, direction or speed."""
    roles = (_WIND, _DIRECTION, _SPEED, _WIND_DIRECTION, _WIND_SPEED)
    return frozenset(word for word in words(_without_units(name)) if not _has((word,), *roles))


def _has(parts: tuple[str, ...], *patterns: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(word) for pattern in patterns for word in parts)


def component_pairs(variables: AttrsByName, flow: str) -> list[tuple[str, str]]:
    """The components of the "wind" or the "current": by standard names, else by names, else by long names."""
    for standard_name in _FIRST_COMPONENTS[flow]:
        if pairs := _standard_pairs(variables, standard_name):
            return pairs
    if flow != "wind":
        return []
    if pairs := _named_pairs({name: name for name in variables}):
        return pairs
    return _named_pairs({str(attrs.get("long_name")): name for name, attrs in variables.items()})


def _named_pairs(names: Mapping[str, str]) -> list[tuple[str, str]]:
    """Pairs of winds among `names`, which gives each variable's name under the text to judge it by."""
    pairs = []
    for text in filter(_is_eastward, names):
        twins = (text[: m.start()] + _EAST[m[0]] + text[m.end() :] for m in _EAST_MARK.finditer(text))
        pairs += [(names[text], names[twin]) for twin in twins if twin in names][:1]
    return pairs


@functools.lru_cache(maxsize=4096)
def _is_eastward(name: str) -> bool:
    return bool(_EASTWARD.fullmatch(" ".join(words(_without_units(name)))))


def _standard_pairs(variables: AttrsByName, first: str) -> list[tuple[str, str]]:
    """Pairs whose first component has this standard name. Writers copy it onto maxima and spreads too."""

    def named(standard_name: str) -> list[str]:
        names = [name for name, attrs in variables.items() if attrs.get("standard_name") == standard_name]
        plain = [
            name
            for name in names
            if not (_has_statistic_cell_method(variables[name]) or _is_statistic_or_flag(words(name)))
        ]
        return sorted(plain or names)

    east = named(first)
    north = named(first.replace("east", "north").replace("x_", "y_")) if east else []
    return list(zip(east, north, strict=True)) if len(east) == len(north) else []
