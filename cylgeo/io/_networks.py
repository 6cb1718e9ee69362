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
class ColumnRules:
    """How a network writes one column. Codes are in the file's own units, before `scale`."""

    units: str | None = None  # after `scale`
    standard_name: str | None = None
    missing: tuple[float, ...] = ()  # codes for a missing value
    scale: float = 1  # what the file's numbers are multiplied by
    calm: float | None = None  # the code for a calm, in a direction
    trace: float | None = None  # the code for too little to measure, read as 0


@dataclass(frozen=True)
class NetworkRules:
    """How a network writes its files. Columns are named by their `name_key`: ``Site ID`` is siteid."""

    title: str = ""

    # How its files are identified: by patterns that must each match a column, or by one for the lines above.
    headings: tuple[str, ...] = ()
    preamble: str | None = None

    # Time
    tz: str | None = None
    stamp: Literal["start", "end"] | None = None  # which end of its interval a timestamp marks
    midnight_ends_day: bool = False  # a daily record with the time 00:00 covers the day before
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
    columns: Mapping[str, ColumnRules] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)  # names for a long table's codes
    decimal: str | None = None
    missing: tuple[float, ...] = ()  # codes for a missing value, in any column
    trace: str | None = None  # text for too little to measure, read as 0
    units_in_status: bool = False  # a status column has cells such as "V ugm-3"
    grades_quality: bool = False  # its QC columns grade the values, and the user chooses a limit
    short_rows: bool = False  # columns were added on the right in mid-file
    rejected: tuple[str, tuple[str, ...]] | None = None  # a column of flags, and its codes for a bad value
    # Columns that hold several values between commas: each value's name and place. Its quality code is next.
    packed: Mapping[str, tuple[tuple[str, int], ...]] = field(default_factory=dict)
    erroneous: tuple[str, ...] = ()  # the quality codes of a packed value that is bad
    packed_calm: tuple[str, int, str] | None = None  # a packed speed, and the place and code that mean calm


_WIND_FROM = "wind_from_direction"
_WIND_SPEED = "wind_speed"


def _for_columns(names: str, column: ColumnRules) -> dict[str, ColumnRules]:
    """The same rules under each of several keys, which are given between spaces."""
    return dict.fromkeys(names.split(), column)


NETWORKS = {
    # ndbc.noaa.gov/faq/measdes.shtml, as others quote it: times are UTC, and runs of 9 are missing values.
    "ndbc": NetworkRules(
        "NOAA NDBC",
        headings=("yy(yy)?", "mm", "dd", "hh", "wspd|spd|wvht", "gst|gsp|mwd"),
        tz="UTC",
        short_rows=True,
        columns={
            **_for_columns("wdir wd dir", ColumnRules("degree", _WIND_FROM, (999,))),
            **_for_columns("wspd spd", ColumnRules("m s-1", _WIND_SPEED, (99,))),
            **_for_columns("gst gsp", ColumnRules("m s-1", "wind_speed_of_gust", (99,))),
            **_for_columns("dpd apd", ColumnRules("s", missing=(99,))),
            **_for_columns("pres bar baro", ColumnRules("hPa", missing=(9999,))),
            **_for_columns("atmp wtmp dewp", ColumnRules("degC", missing=(999,))),
            **_for_columns("vis tide ptdy gmn", ColumnRules(missing=(99,))),
            "gdr": ColumnRules("degree", missing=(999,)),
            "gtime": ColumnRules(missing=(9999,)),
            "wvht": ColumnRules("m", "sea_surface_wave_significant_height", (99,)),
            "mwd": ColumnRules("degree", "sea_surface_wave_from_direction", (999,)),
        },
    ),
    # The legend at the top of KNMI's files: hour 05 runs from 04:00 to 05:00 UT; 0 is calm and 990 variable.
    "knmi": NetworkRules(
        "KNMI",
        headings=("stn", "yyyymmdd"),
        tz="UTC",
        stamp="end",
        columns={
            **_for_columns("dd ddvec", ColumnRules("degree", _WIND_FROM, (990,), calm=0)),
            **_for_columns("ff fhvec", ColumnRules("m s-1", _WIND_SPEED, scale=0.1)),
            **_for_columns("fh fx fg fhx fhn fxx", ColumnRules("m s-1", scale=0.1)),
            **_for_columns("t t10n td tg tn tx", ColumnRules("degC", scale=0.1)),
            **_for_columns("p pg px pn", ColumnRules("hPa", scale=0.1)),
            **_for_columns("rh rhx ev24", ColumnRules("mm", scale=0.1, trace=-1)),
            **_for_columns("sq dr", ColumnRules("h", scale=0.1, trace=-1)),
            **_for_columns("u ug ux un", ColumnRules("%")),
            "q": ColumnRules("J cm-2"),
        },
    ),
    # DWD's description of its hourly wind says that 11 UTC is the mean from 10 to 11. That of its
    # 10-minute data (DESCRIPTION_obsgermany_climate_10min_tu_historical_en.pdf, as quoted in issue 541 of
    # earthobservations/wetterdienst): timestamps are MEZ before 2000, and UTC since.
    "dwd": NetworkRules(
        "DWD",
        headings=("stationsid", "messdatum"),
        tz="UTC",
        stamp="end",
        earlier_zone=("2000-01-01", 1),
        missing=(-999,),
        columns={
            **_for_columns("d dd dd10", ColumnRules("degree", _WIND_FROM, (990,))),
            **_for_columns("f ff ff10", ColumnRules("m s-1", _WIND_SPEED)),
        },
    ),
    # The headings of the downloads say "10s deg". The API's columns hold the same numbers and do not say so.
    "eccc": NetworkRules(
        "Environment Canada",
        headings=(".*10sdeg|climateidentifier",),
        columns={
            **_for_columns(
                "winddir10sdeg dirduvent10sdeg winddirection",
                ColumnRules("degree", _WIND_FROM, scale=10, calm=0),
            ),
            **_for_columns("windspdkmh vitduventkmh windspeed", ColumnRules("km h-1", _WIND_SPEED)),
            "directionmaxgust": ColumnRules("degree", scale=10),
        },
    ),
    # The zone is chosen at download and is not in the file. IEM's documentation of asos.py defaults to UTC.
    "iem": NetworkRules(
        "Iowa Environmental Mesonet",
        headings=("station", "valid(utc)?", "drct"),
        tz="UTC",
        trace="T",
        columns={
            "drct": ColumnRules("degree", _WIND_FROM),
            "sknt": ColumnRules("knot", _WIND_SPEED),
            "sped": ColumnRules("mph"),
            "gust": ColumnRules("knot", "wind_speed_of_gust"),
            **_for_columns("tmpf dwpf feel", ColumnRules("degF")),
        },
    ),
    # NOAA's ISD format document, part 3: quality codes 3 and 7 are erroneous, and 999 is no direction.
    "isd": NetworkRules(
        "NOAA Integrated Surface Database",
        headings=("station", "date", "wnd"),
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
            "winddirection": ColumnRules("degree", _WIND_FROM, (999,)),
            "windspeed": ColumnRules("m s-1", _WIND_SPEED, (9999,), 0.1),
            **_for_columns("airtemperature dewpoint", ColumnRules("degC", None, (9999,), 0.1)),
            "sealevelpressure": ColumnRules("hPa", None, (99999,), 0.1),
        },
    ),
    # NOAA's isd-lite-format.txt. The file has no header, so its reader names this entry.
    "isd-lite": NetworkRules(
        "NOAA ISD-Lite",
        tz="UTC",
        missing=(-9999,),
        columns={
            # The code for a calm is 0, with a speed of 0, by which `calm` finds it.
            "winddirection": ColumnRules("degree", _WIND_FROM),
            "windspeed": ColumnRules("m s-1", _WIND_SPEED, scale=0.1),
            **_for_columns("airtemperature dewpoint", ColumnRules("degC", scale=0.1)),
            "sealevelpressure": ColumnRules("hPa", scale=0.1),
            **_for_columns("precipitation1h precipitation6h", ColumnRules("mm", scale=0.1, trace=-1)),
        },
    ),
    "airnow": NetworkRules("US EPA AirNow-Tech", headings=("siteaqs", "param", "qccode"), dayfirst=False),
    "aqs": NetworkRules(
        "US EPA AQS",
        headings=("state(code|cd)", "county(code|cd)", "site(num|number|id)"),
        station=(("state(code|cd)", 2), ("county(code|cd)", 3), ("site(num|number|id)", 4)),
    ),
    # The EEA's downloads give hourly timestamps in UTC+1 all year, and daily ones in the country's zone.
    # Pollutants are codes of dd.eionet.europa.eu/vocabulary/aq/pollutant.
    "eea": NetworkRules(
        "European Environment Agency",
        headings=("samplingpoint", "validity", "verification"),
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
    "openaq": NetworkRules(
        "OpenAQ",
        headings=("locationid", "parameter", "value", "datetime(utc)?"),
        stamp="end",
        missing=(-999, -9999),
    ),
    # The second line of UK-AIR's own files says that all data are GMT, hour ending.
    "ukair": NetworkRules(
        "UK-AIR",
        preamble="supplied by uk-air",
        tz="UTC",
        stamp="end",
        dayfirst=True,
        stations_above_names=True,
        units_in_status=True,
    ),
    "aurn": NetworkRules(
        "UK AURN",
        headings=("date", "noxasno2", "site", "code"),
        columns={
            "wd": ColumnRules("degree", _WIND_FROM),
            "ws": ColumnRules("m s-1", _WIND_SPEED),
            "co": ColumnRules("mg m-3"),
            **_for_columns("o3 no no2 noxasno2 so2 pm10 pm25", ColumnRules("ug m-3")),
        },
    ),
    # The downloads state no zone. GMT all year is inferred from the network's API, whose times are in a field
    # named MeasurementDateGMT.
    "laqn": NetworkRules(
        "London Air", headings=("site", "species", "readingdatetime"), tz="UTC", dayfirst=True
    ),
    "inmet": NetworkRules(
        "INMET", headings=("data(yyyymmdd)?", "horautc", "vento.*"), decimal=",", missing=(-9999,)
    ),
    "beijing": NetworkRules(
        "Beijing multi-site",
        headings=("wd", "wspm", "dewp", "pm25"),
        columns={
            "wspm": ColumnRules("m s-1", _WIND_SPEED),
            **_for_columns("pm25 pm10 so2 no2 co o3", ColumnRules("ug m-3")),
        },
    ),
    # A logger writes a record's timestamp when the interval is over. So the LoggerNet manual
    # (section 8, "No Date Advance") has 24:00 of one day and 00:00 of the next as the same timestamp.
    "toa5": NetworkRules(
        "Campbell Scientific TOA5",
        preamble=r"^toa5\b",
        stamp="end",
        midnight_ends_day=True,
        first_line=("", "station"),
    ),
    # EddyPro's help on its full output: the date and time are those of the end of the averaging period.
    "eddypro": NetworkRules(
        "EddyPro", preamble=r"^file_info\b", stamp="end", missing=(-9999,), grades_quality=True
    ),
    # The first line as pvlib.iotools.read_tmy3 documents it. Hours run from 01:00 to 24:00.
    "tmy3": NetworkRules(
        "NREL TMY3",
        preamble=r"^\d{6} .{1,80} [-+]?\d\d?([.,]\d+)?( -?\d+[.,]\d+){2} -?[\d.,]+ *$",
        stamp="end",
        dayfirst=False,
        first_line=("stationid", "stationname", "state", "timezone", "latitude", "longitude"),
        missing=(-9900,),
    ),
    # The monitor writes its full scale in place of a concentration when an alarm stops it from sampling.
    # That is 1,000 less an offset of 15 or 5.
    # It logs each hour when the hour is over, as PWFSLSmoke reads it.
    "bam": NetworkRules(
        "Met One BAM",
        headings=("conc[umμ]gm3", "qtotm3"),
        stamp="end",
        dayfirst=False,
        columns={
            **_for_columns("concugm3 concμgm3", ColumnRules(missing=(985, 995))),
            "concmgm3": ColumnRules(missing=(0.985, 0.995)),
        },
    ),
    "madrid": NetworkRules(
        "Madrid",
        headings=("provincia", "municipio", "estacion", "magnitud"),
        station=(("municipio", 3), ("estacion", 3)),
        columns={"81": ColumnRules("m s-1", _WIND_SPEED), "82": ColumnRules("degree", _WIND_FROM)},
    ),
    "rama": NetworkRules(
        "Mexico City RAMA",
        headings=("fecha", "hora"),
        station_columns="[A-Z]{3}",
        dayfirst=True,
        missing=(-99,),
    ),
}
UNKNOWN_NETWORK = NetworkRules()


def identify_network(names: Sequence[str], preamble: str, chosen: str | None) -> NetworkRules:
    """The network that the user chose, or else the one whose header this is."""
    if chosen is not None:
        return NETWORKS.get(match_name([*NETWORKS, "none"], chosen, "network", "network"), UNKNOWN_NETWORK)
    keys = "\n".join(map(name_key, names))
    for network in NETWORKS.values():
        others = names[len(network.headings) :]
        if network.station_columns and not _all_are_stations(others, network.station_columns):
            continue
        if network.headings and all(re.search(f"(?m)^({pattern})$", keys) for pattern in network.headings):
            return network
        if network.preamble and re.search(network.preamble, preamble, re.IGNORECASE | re.MULTILINE):
            return network
    return UNKNOWN_NETWORK


def _all_are_stations(names: Sequence[str], pattern: str) -> bool:
    """Whether there are several headings, all of a station's `pattern` and none the name of a quantity."""
    quantities = {"NOX", "NOY", "TMP", "TEM", "WSP", "HUM", "PRE", "RAD", "PST", "TSP", "UVA", "UVB", "VOC"}
    fit = [
        re.fullmatch(pattern, name) and not role_of(name) and name not in quantities for name in names if name
    ]
    return len(fit) > 1 and all(fit)
