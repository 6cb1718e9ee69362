"""The names under which columns, variables, dimensions and attributes hold stations and their positions."""

import re

from cylgeo._util.errors import Alternatives
from cylgeo._util.names import name_key, normalize_name

SEPARATE_STATIONS = Alternatives("cylgeo.from_dataframe(ds.to_dataframe())", "--station")
"""What turns a long table into a series for each station, for messages."""

# Patterns of a name's key, best first: an id is less likely than a name to be shared by two stations.
# A key has no accents or voicing marks, so コード is コート.
_STATION_KEYS = tuple(
    re.compile(pattern)
    for pattern in (
        r"(stations?|site|location|stn|buoy|platform)(id|code|number|no|identifier)|stn|stid|"
        r"climateid(entifier)?|airqualitystationeoicode|codigo(wmo|estacao)?|icao|wmo(id)?|"
        r"(site|station)(cd|num|nr)|cod(igo|e|ice)?(de|da|dela)?(estacion|estacao|station|stazione)|"
        r"stations(nummer|kennung)|idstation|aqsid|(測定局|地点|観測所)(コート|番号)|(站点|监测点)(编号|编码)",
        r"station|airqualitystation",
        r"site|(station|site|location|stn)name|estacao|estacion|stazione|messstelle|buoy|站点|"
        r"istasyon|stacja|stanice|[測测]站(名[稱称])?|站名|站点名称|监测点|測定局(名称?)?|地点名",
        r"location|platform|monitor|samplingpoint",
    )
)
_PLAIN_NAME = re.compile(r"(station|site|code|stn|stid|location|monitor)([_ ]?(id|name|code))?")
_DIMENSION = re.compile(
    r"(?i)(n_?|num_?|number_of_)?(stations?|sites?|stn|locations?|instance|timeseries)(_?id)?"
)
_POSITION_KEYS = {
    "latitude": re.compile(r"lat|latitudey?|latitude?deg\w*"),
    "longitude": re.compile(r"long?|lng|longitudex?|longitude?deg\w*"),
}

# CF standard names of a variable of ids, and attributes of a file that name its one station. Best first.
STATION_STANDARD_NAMES = ("station_id", "platform_id", "station_name", "platform_name")
STATION_ATTRIBUTES = (
    "station", "station_id", "station_code", "site_code", "facility_id", "station_name", "site", "site_id",
    "site_name", "platform_code",
)  # fmt: skip


def station_rank(name: str) -> int | None:
    """How well a column of this name would identify stations: 0 is best, and None is not at all."""
    key = name_key(name)
    return next((rank for rank, pattern in enumerate(_STATION_KEYS) if pattern.fullmatch(key)), None)


def may_name_stations(name: str) -> bool:
    """Whether a file's column may hold station ids, in any network's or language's spelling."""
    return station_rank(name) is not None or name_key(name) == "code"


def plainly_names_stations(name: object) -> bool:
    """Whether a name such as ``site`` or ``station_id`` leaves no doubt, so that a fit may refuse on it."""
    return bool(_PLAIN_NAME.fullmatch(normalize_name(name)))


def is_station_dimension(name: str) -> bool:
    """Whether a netCDF dimension is named as one of stations is."""
    return bool(_DIMENSION.fullmatch(name))


def position_name(name: str) -> str | None:
    """Which of "latitude" and "longitude" a name means, if either."""
    key = name_key(name)
    return next((axis for axis, pattern in _POSITION_KEYS.items() if pattern.fullmatch(key)), None)
