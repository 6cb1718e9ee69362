"""Format rules of the known monitoring networks: what their files do not state about themselves.

A network is identified by a file's header, never by its name, and the first match is used.
To add one, add an entry to `NETWORKS` and a row to docs/networks.md.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from cylgeo._conventions.variables import role_of
from cylgeo._util.names import match_name, name_key


@dataclass(frozen=True)
class ColumnHabits:
    """How a network writes one column. Codes are in the file's own units, before `scale`."""

    units: str | None = None  # after `scale`
    standard_name: str | None = None
    missing: tuple[float, ...] = ()  # codes for a missing value
    scale: float = 1  # what the file's numbers are multiplied by
    calm: float | None = None  # the code for a calm, in a direction
    trace: float | None = None  # the code for too little to measure, read as 0


@dataclass(frozen=True)
class Network:
    """How a network writes its files. Columns are named by their `name_key`: ``Site ID`` is siteid."""

    title: str = ""

    # How its files are known: by patterns that must each match a column, or by one in the lines above.
    has: tuple[str, ...] = ()
    says: str | None = None

    # Time
    tz: str | None = None
    stamp: Literal["start", "end"] | None = None  # which end of its interval a stamp marks
    midnight_ends_day: bool = False  # a daily record stamped 00:00 covers the day before
    days_are_local: bool = False  # `tz` holds for times of day, and not for daily values
    # For steps of ten minutes or less: the day on which `tz` came in, and the hours ahead of it until then.
    earlier_zone: tuple[str, int] | None = None
    dayfirst: bool | None = None  # used only where the dates fit both orders

    # Stations
    station: tuple[tuple[str, int], ...] = ()  # patterns of the columns that make an id, with their widths
    first_line: tuple[str, ...] = ()  # what each cell of the matched line states, such as "timezone"
    station_columns: str | None = None  # the pattern of every heading, where each column is a station
    stations_above_names: bool = False  # the row above the column names gives each column's station

    # Values
    columns: Mapping[str, ColumnHabits] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)  # names for a long table's codes
    decimal: str | None = None
    missing: tuple[float, ...] = ()  # codes for a missing value, in any column
    trace: str | None = None  # text for too little to measure, read as 0
    units_in_status: bool = False  # a status column has cells such as "V ugm-3"
    short_rows: bool = False  # columns were added on the right in mid-file
    rejected: tuple[str, tuple[str, ...]] | None = None  # a column of flags, and its codes for a bad value
    # Columns that hold several values between commas: each value's name and place. Its quality code is next.
    packed: Mapping[str, tuple[tuple[str, int], ...]] = field(default_factory=dict)
    erroneous: tuple[str, ...] = ()  # the quality codes of a packed value that is bad
    packed_calm: tuple[str, int, str] | None = None  # a packed speed, and the place and code that mean calm


_FROM = "wind_from_direction"
_SPEED = "wind_speed"


def _each(names: str, column: ColumnHabits) -> dict[str, ColumnHabits]:
    """One set of habits under each of several keys, which are given between spaces."""
    return dict.fromkeys(names.split(), column)


NETWORKS = {
    # ndbc.noaa.gov/faq/measdes.shtml, as others quote it: times are UTC, and runs of 9 are missing values.
    "ndbc": Network(
        "NOAA NDBC",
        has=("yy(yy)?", "mm", "dd", "hh", "wspd|spd|wvht", "gst|gsp|mwd"),
        tz="UTC",
        short_rows=True,
        columns={
            **_each("wdir wd dir", ColumnHabits("degree", _FROM, (999,))),
            **_each("wspd spd", ColumnHabits("m s-1", _SPEED, (99,))),
            **_each("gst gsp", ColumnHabits("m s-1", "wind_speed_of_gust", (99,))),
            **_each("dpd apd", ColumnHabits("s", missing=(99,))),
            **_each("pres bar baro", ColumnHabits("hPa", missing=(9999,))),
            **_each("atmp wtmp dewp", ColumnHabits("degC", missing=(999,))),
            **_each("vis tide ptdy gmn", ColumnHabits(missing=(99,))),
            "gdr": ColumnHabits("degree", missing=(999,)),
            "gtime": ColumnHabits(missing=(9999,)),
            "wvht": ColumnHabits("m", "sea_surface_wave_significant_height", (99,)),
            "mwd": ColumnHabits("degree", "sea_surface_wave_from_direction", (999,)),
        },
    ),
    # The legend at the top of KNMI's files: hour 05 runs from 04:00 to 05:00 UT; 0 is calm and 990 variable.
    "knmi": Network(
        "KNMI",
        has=("stn", "yyyymmdd"),
        tz="UTC",
        stamp="end",
        columns={
            **_each("dd ddvec", ColumnHabits("degree", _FROM, (990,), calm=0)),
            **_each("ff fhvec", ColumnHabits("m s-1", _SPEED, scale=0.1)),
            **_each("fh fx fg fhx fhn fxx", ColumnHabits("m s-1", scale=0.1)),
            **_each("t t10n td tg tn tx", ColumnHabits("degC", scale=0.1)),
            **_each("p pg px pn", ColumnHabits("hPa", scale=0.1)),
            **_each("rh rhx ev24", ColumnHabits("mm", scale=0.1, trace=-1)),
            **_each("sq dr", ColumnHabits("h", scale=0.1, trace=-1)),
            **_each("u ug ux un", ColumnHabits("%")),
            "q": ColumnHabits("J cm-2"),
        },
    ),
    # DWD's description of its hourly wind says that 11 UTC is the mean from 10 to 11. That of its
    # 10-minute data (DESCRIPTION_obsgermany_climate_10min_tu_historical_en.pdf, as quoted in issue 541 of
    # earthobservations/wetterdienst): stamps are MEZ before 2000, and UTC since.
    "dwd": Network(
        "DWD",
        has=("stationsid", "messdatum"),
        tz="UTC",
        stamp="end",
        earlier_zone=("2000-01-01", 1),
        missing=(-999,),
        columns={
            **_each("d dd dd10", ColumnHabits("degree", _FROM, (990,))),
            **_each("f ff ff10", ColumnHabits("m s-1", _SPEED)),
        },
    ),
    # The headings of the downloads say "10s deg". The API's columns hold the same numbers and do not say so.
    "eccc": Network(
        "Environment Canada",
        has=(".*10sdeg|climateidentifier",),
        columns={
            **_each(
                "winddir10sdeg dirduvent10sdeg winddirection", ColumnHabits("degree", _FROM, scale=10, calm=0)
            ),
            **_each("windspdkmh vitduventkmh windspeed", ColumnHabits("km h-1", _SPEED)),
            "directionmaxgust": ColumnHabits("degree", scale=10),
        },
    ),
    # The zone is chosen at download and is not in the file, so UTC is an assumption.
    "iem": Network(
        "Iowa Environmental Mesonet",
        has=("station", "valid(utc)?", "drct"),
        tz="UTC",
        trace="T",
        columns={
            "drct": ColumnHabits("degree", _FROM),
            "sknt": ColumnHabits("knot", _SPEED),
            "sped": ColumnHabits("mph"),
            "gust": ColumnHabits("knot", "wind_speed_of_gust"),
            **_each("tmpf dwpf feel", ColumnHabits("degF")),
        },
    ),
    # NOAA's ISD format document, part 3: quality codes 3 and 7 are erroneous, and 999 is no direction.
    "isd": Network(
        "NOAA Integrated Surface Database",
        has=("station", "date", "wnd"),
        tz="UTC",
        decimal=".",
        erroneous=("3", "7"),
        packed_calm=("wind_speed", 2, "C"),
        packed={
            "wnd": (("wind_direction", 0), ("wind_speed", 3)),
            "tmp": (("air_temperature", 0),),
            "dew": (("dew_point", 0),),
            "slp": (("sea_level_pressure", 0),),
        },
        columns={
            "winddirection": ColumnHabits("degree", _FROM, (999,)),
            "windspeed": ColumnHabits("m s-1", _SPEED, (9999,), 0.1),
            **_each("airtemperature dewpoint", ColumnHabits("degC", None, (9999,), 0.1)),
            "sealevelpressure": ColumnHabits("hPa", None, (99999,), 0.1),
        },
    ),
    # NOAA's isd-lite-format.txt. The file has no header, so its reader names this entry.
    "isd-lite": Network(
        "NOAA ISD-Lite",
        tz="UTC",
        missing=(-9999,),
        columns={
            # The code for a calm is 0, with a speed of 0, by which `calm` finds it.
            "winddirection": ColumnHabits("degree", _FROM),
            "windspeed": ColumnHabits("m s-1", _SPEED, scale=0.1),
            **_each("airtemperature dewpoint", ColumnHabits("degC", scale=0.1)),
            "sealevelpressure": ColumnHabits("hPa", scale=0.1),
            **_each("precipitation1h precipitation6h", ColumnHabits("mm", scale=0.1, trace=-1)),
        },
    ),
    "airnow": Network("US EPA AirNow-Tech", has=("siteaqs", "param", "qccode"), dayfirst=False),
    "aqs": Network(
        "US EPA AQS",
        has=("state(code|cd)", "county(code|cd)", "site(num|number|id)"),
        station=(("state(code|cd)", 2), ("county(code|cd)", 3), ("site(num|number|id)", 4)),
    ),
    # The EEA's download service gives hourly stamps in UTC+1 all year, and daily ones in the country's zone.
    # Pollutants are codes of dd.eionet.europa.eu/vocabulary/aq/pollutant.
    "eea": Network(
        "European Environment Agency",
        has=("samplingpoint", "validity", "verification"),
        tz="+01:00",
        days_are_local=True,
        rejected=("validity", ("-1", "-99")),
        parameters={
            "1": "SO2",
            "5": "PM10",
            "7": "O3",
            "8": "NO2",
            "9": "NOX as NO2",
            "10": "CO",
            "20": "C6H6",
            "38": "NO",
            "6001": "PM2.5",
            "5012": "Pb in PM10",
            "5014": "Cd in PM10",
            "5015": "Ni in PM10",
            "5018": "As in PM10",
            "5029": "BaP in PM10",
        },
    ),
    # docs.openaq.org/using-the-api/dates-datetimes: 03:00 stands for 02:00 to 02:59.
    "openaq": Network(
        "OpenAQ",
        has=("locationid", "parameter", "value", "datetime(utc)?"),
        stamp="end",
        missing=(-999, -9999),
    ),
    # The second line of UK-AIR's own files says that all data are GMT, hour ending.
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
            "wd": ColumnHabits("degree", _FROM),
            "ws": ColumnHabits("m s-1", _SPEED),
            "co": ColumnHabits("mg m-3"),
            **_each("o3 no no2 noxasno2 so2 pm10 pm25", ColumnHabits("ug m-3")),
        },
    ),
    # The downloads state no zone. GMT all year is inferred from the network's API, whose times are in a field
    # named MeasurementDateGMT.
    "laqn": Network("London Air", has=("site", "species", "readingdatetime"), tz="UTC", dayfirst=True),
    "inmet": Network("INMET", has=("data(yyyymmdd)?", "horautc", "vento.*"), decimal=",", missing=(-9999,)),
    "beijing": Network(
        "Beijing multi-site",
        has=("wd", "wspm", "dewp", "pm25"),
        columns={
            "wspm": ColumnHabits("m s-1", _SPEED),
            **_each("pm25 pm10 so2 no2 co o3", ColumnHabits("ug m-3")),
        },
    ),
    # A logger stamps a record as it writes it, when the interval is over. So the LoggerNet manual
    # (section 8, "No Date Advance") has 24:00 of one day and 00:00 of the next as the same stamp.
    "toa5": Network(
        "Campbell Scientific TOA5",
        says=r"^toa5\b",
        stamp="end",
        midnight_ends_day=True,
        first_line=("", "station"),
    ),
    # EddyPro's help on its full output: the date and time are those of the end of the averaging period.
    "eddypro": Network("EddyPro", says=r"^file_info\b", stamp="end", missing=(-9999,)),
    # The first line as pvlib.iotools.read_tmy3 documents it. Hours run from 01:00 to 24:00.
    "tmy3": Network(
        "NREL TMY3",
        says=r"^\d{6} .{1,80} [-+]?\d\d?([.,]\d+)?( -?\d+[.,]\d+){2} -?[\d.,]+ *$",
        stamp="end",
        dayfirst=False,
        first_line=("stationid", "stationname", "state", "timezone", "latitude", "longitude"),
        missing=(-9900,),
    ),
    # The monitor writes its full scale in place of a concentration when an alarm stops it from sampling.
    "bam": Network(
        "Met One BAM",
        has=("conc[umμ]gm3", "qtotm3"),
        dayfirst=False,
        columns={
            **_each("concugm3 concμgm3", ColumnHabits(missing=(985,))),
            "concmgm3": ColumnHabits(missing=(0.985,)),
        },
    ),
    "madrid": Network(
        "Madrid",
        has=("provincia", "municipio", "estacion", "magnitud"),
        station=(("municipio", 3), ("estacion", 3)),
        columns={"81": ColumnHabits("m s-1", _SPEED), "82": ColumnHabits("degree", _FROM)},
    ),
    "rama": Network(
        "Mexico City RAMA", has=("fecha", "hora"), station_columns="[A-Z]{3}", dayfirst=True, missing=(-99,)
    ),
}
UNKNOWN_NETWORK = Network()


def identify_network(names: Sequence[str], preamble: str, chosen: str | None) -> Network:
    """The network that the user chose, or else the one whose header this is."""
    if chosen is not None:
        return NETWORKS.get(match_name([*NETWORKS, "none"], chosen, "network", "network"), UNKNOWN_NETWORK)
    keys = "\n".join(map(name_key, names))
    for network in NETWORKS.values():
        if network.station_columns and not _all_are_stations(
            names[len(network.has) :], network.station_columns
        ):
            continue
        if network.has and all(re.search(f"^({pattern})$", keys, re.MULTILINE) for pattern in network.has):
            return network
        if network.says and re.search(network.says, preamble, re.IGNORECASE | re.MULTILINE):
            return network
    return UNKNOWN_NETWORK


def _all_are_stations(names: Sequence[str], pattern: str) -> bool:
    """Whether there are several headings, all of a station's `pattern` and none the name of a quantity."""
    quantities = {"NOX", "NOY", "TMP", "TEM", "WSP", "HUM", "PRE", "RAD", "PST", "TSP", "UVA", "UVB", "VOC"}
    fit = [
        re.fullmatch(pattern, name) and not role_of(name) and name not in quantities for name in names if name
    ]
    return len(fit) > 1 and all(fit)
