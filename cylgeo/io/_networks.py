"""What a network's files do not say about themselves. Each is known by its header, never its file name."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cylgeo._names import match_name, words

_FROM = "wind_from_direction"
_SPEED = "wind_speed"


@dataclass(frozen=True)
class Column:
    """One column's habits. Codes are in the file's own units, before `scale`."""

    units: str | None = None
    standard_name: str | None = None
    missing: tuple[float, ...] = ()
    scale: float = 1
    calm: float | None = None
    trace: float | None = None  # too little to measure, read as 0


@dataclass(frozen=True)
class Network:
    """A network's habits. Columns are named by their `key`."""

    title: str = ""
    has: tuple[str, ...] = ()  # patterns that must each match a column
    says: str | None = None  # or a pattern in the lines above the table
    tz: str | None = None
    stamp: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    missing: tuple[float, ...] = ()
    trace: str | None = None  # text for too little to measure, read as 0
    columns: Mapping[str, Column] = field(default_factory=dict)
    station: tuple[tuple[str, int], ...] = ()  # patterns of the id's parts, with their widths
    station_cell: tuple[int, int] | None = None  # row and column above the table
    stations_above_names: bool = False
    units_in_status: bool = False
    short_rows: bool = False  # columns were added on the right in mid-file
    rejected: tuple[str, tuple[float, ...]] | None = None  # a column, and its codes for a bad value
    packed: Mapping[str, tuple[tuple[str, int], ...]] = field(default_factory=dict)  # value, then quality


def key(name: str) -> str:
    """A column's name with only its letters and digits, in lower case."""
    return "".join(words(name))


def _each(names: str, column: Column) -> dict[str, Column]:
    return dict.fromkeys(names.split(), column)


NETWORKS = {
    "ndbc": Network(
        "NOAA NDBC",
        has=("yy(yy)?", "mm", "dd", "hh", "wspd|spd|wvht", "gst|gsp|mwd"),
        tz="UTC",
        short_rows=True,
        columns={
            **_each("wdir wd dir", Column("degree", _FROM, (999,))),
            **_each("wspd spd", Column("m s-1", _SPEED, (99,))),
            **_each("gst gsp", Column("m s-1", "wind_speed_of_gust", (99,))),
            **_each("dpd apd", Column("s", missing=(99,))),
            **_each("pres bar baro", Column("hPa", missing=(9999,))),
            **_each("atmp wtmp dewp", Column("degC", missing=(999,))),
            **_each("vis tide ptdy gmn", Column(missing=(99,))),
            "gdr": Column("degree", missing=(999,)),
            "gtime": Column(missing=(9999,)),
            "wvht": Column("m", "sea_surface_wave_significant_height", (99,)),
            "mwd": Column("degree", "sea_surface_wave_from_direction", (999,)),
        },
    ),
    "knmi": Network(
        "KNMI",
        has=("stn", "yyyymmdd"),
        tz="UTC",
        stamp="end",
        columns={
            **_each("dd ddvec", Column("degree", _FROM, (990,), calm=0)),
            **_each("ff fhvec", Column("m s-1", _SPEED, scale=0.1)),
            **_each("fh fx fg fhx fhn fxx", Column("m s-1", scale=0.1)),
            **_each("t t10n td tg tn tx", Column("degC", scale=0.1)),
            **_each("p pg px pn", Column("hPa", scale=0.1)),
            **_each("rh rhx ev24", Column("mm", scale=0.1, trace=-1)),
            **_each("sq dr", Column("h", scale=0.1, trace=-1)),
            **_each("u ug ux un", Column("%")),
            "q": Column("J cm-2"),
        },
    ),
    "dwd": Network(
        "DWD",
        has=("stationsid", "messdatum"),
        tz="UTC",
        missing=(-999,),
        columns={
            **_each("d dd dd10", Column("degree", _FROM, (990,))),
            **_each("f ff ff10", Column("m s-1", _SPEED)),
        },
    ),
    "eccc": Network(
        "Environment Canada",
        has=("winddir10sdeg",),
        columns={
            "winddir10sdeg": Column("degree", _FROM, scale=10, calm=0),
            "windspdkmh": Column("km h-1", _SPEED),
        },
    ),
    "iem": Network(
        "Iowa Environmental Mesonet",
        has=("station", "valid(utc)?", "drct"),
        tz="UTC",
        trace="T",
        columns={
            "drct": Column("degree", _FROM),
            "sknt": Column("knot", _SPEED),
            "sped": Column("mph"),
            "gust": Column("knot", "wind_speed_of_gust"),
            **_each("tmpf dwpf feel", Column("degF")),
        },
    ),
    "isd": Network(
        "NOAA Integrated Surface Database",
        has=("station", "date", "wnd"),
        tz="UTC",
        decimal=".",
        packed={
            "wnd": (("wind_direction", 0), ("wind_speed", 3)),
            "tmp": (("air_temperature", 0),),
            "dew": (("dew_point", 0),),
            "slp": (("sea_level_pressure", 0),),
        },
        columns={
            "winddirection": Column("degree", _FROM, (999,)),
            "windspeed": Column("m s-1", _SPEED, (9999,), 0.1),
            **_each("airtemperature dewpoint", Column("degC", None, (9999,), 0.1)),
            "sealevelpressure": Column("hPa", None, (99999,), 0.1),
        },
    ),
    "aqs": Network(
        "US EPA AQS",
        has=("statecode", "countycode", "sitenum(ber)?"),
        station=(("statecode", 2), ("countycode", 3), ("sitenum(ber)?", 4)),
    ),
    "eea": Network(
        "European Environment Agency",
        has=("samplingpoint", "validity", "verification"),
        rejected=("validity", (-1, -99)),
    ),
    "openaq": Network(
        "OpenAQ",
        has=("locationid", "parameter", "value", "datetime(utc)?"),
        stamp="end",
        missing=(-999, -9999),
    ),
    "ukair": Network(
        "UK-AIR",
        says="supplied by uk-air",
        tz="UTC",
        stamp="end",
        dayfirst=True,
        stations_above_names=True,
        units_in_status=True,
    ),
    "aurn": Network(
        "UK AURN",
        has=("date", "noxasno2", "site", "code"),
        columns={
            "wd": Column("degree", _FROM),
            "ws": Column("m s-1", _SPEED),
            "co": Column("mg m-3"),
            **_each("o3 no no2 noxasno2 so2 pm10 pm25", Column("ug m-3")),
        },
    ),
    "laqn": Network("London Air", has=("site", "species", "readingdatetime"), dayfirst=True),
    "inmet": Network("INMET", has=("data(yyyymmdd)?", "horautc", "vento.*"), decimal=",", missing=(-9999,)),
    "beijing": Network(
        "Beijing multi-site",
        has=("wd", "wspm", "dewp", "pm25"),
        columns={
            "wspm": Column("m s-1", _SPEED),
            **_each("pm25 pm10 so2 no2 co o3", Column("ug m-3")),
        },
    ),
    "toa5": Network("Campbell Scientific TOA5", says=r"\Atoa5\b", stamp="end", station_cell=(0, 1)),
}
UNKNOWN = Network()


def identify(names: Iterable[str], preamble: str, chosen: str | None) -> Network:
    """The network that the user chose, or else the one whose header this is."""
    if chosen is not None:
        return NETWORKS.get(match_name([*NETWORKS, "none"], chosen, "network", "network"), UNKNOWN)
    keys = "\n".join(map(key, names))
    for network in NETWORKS.values():
        if network.has and all(re.search(f"^({pattern})$", keys, re.MULTILINE) for pattern in network.has):
            return network
        if network.says and re.search(network.says, preamble, re.IGNORECASE):
            return network
    return UNKNOWN
