"""EnergyPlus weather files, as the "EPW Data Dictionary" in EnergyPlus's Auxiliary Programs defines them."""

import numpy as np
import pandas as pd

from cylgeo.io._notes import Notes
from cylgeo.io.formats._encoding import to_utf8
from cylgeo.io.formats._lines import split_line
from cylgeo.io.formats._reader import RawFile, Reader
from cylgeo.io.table import RawTable
from cylgeo.io.times import day_numbers, from_days

_HEADER_LINES = 8
_FEWEST_FIELDS = 22  # up to the wind speed; older files leave out some of the last
# By place in a record: the name, the units, and the value from which on it is missing.
_FIELDS = {
    6: ("dry_bulb_temperature", "degC", 99.9),
    7: ("dew_point_temperature", "degC", 99.9),
    8: ("relative_humidity", "%", 999),
    9: ("station_pressure", "Pa", 999_999),
    10: ("extraterrestrial_horizontal_radiation", "Wh m-2", 9999),
    11: ("extraterrestrial_normal_radiation", "Wh m-2", 9999),
    12: ("horizontal_infrared_radiation", "Wh m-2", 9999),
    13: ("global_horizontal_radiation", "Wh m-2", 9999),
    14: ("direct_normal_radiation", "Wh m-2", 9999),
    15: ("diffuse_horizontal_radiation", "Wh m-2", 9999),
    16: ("global_horizontal_illuminance", "lux", 999_900),
    17: ("direct_normal_illuminance", "lux", 999_900),
    18: ("diffuse_horizontal_illuminance", "lux", 999_900),
    19: ("zenith_luminance", "cd m-2", 9999),
    20: ("wind_direction", "degree", 999),
    21: ("wind_speed", "m s-1", 999),
    22: ("total_sky_cover", "tenths", 99),
    23: ("opaque_sky_cover", "tenths", 99),
    24: ("visibility", "km", 9999),
    25: ("ceiling_height", "m", 99_999),
    28: ("precipitable_water", "mm", 999),
    29: ("aerosol_optical_depth", "", 0.999),
    30: ("snow_depth", "cm", 999),
    31: ("days_since_snowfall", "", 99),
    32: ("albedo", "", 999),
    33: ("precipitation_depth", "mm", 999),
    34: ("precipitation_hours", "h", 99),
}


def read_epw(file: RawFile) -> RawTable:
    """The records, with the station and the zone of the first line. Each timestamp ends its interval."""
    notes = file.notes
    notes.format = "EnergyPlus weather (EPW)"
    lines = to_utf8(file.data, file.options.encoding, notes).rstrip().split(b"\n")
    if len(lines) <= _HEADER_LINES or not lines[_HEADER_LINES - 1].upper().startswith(b"DATA PERIODS"):
        raise notes.damaged("EPW file", "line 8 is not DATA PERIODS, or no records follow it")
    location = split_line(lines[0].rstrip(b", "), ",")
    periods = split_line(lines[_HEADER_LINES - 1], ",")
    if len(location) < 10 or len(periods) < 3:
        raise notes.damaged("EPW file", "its LOCATION or DATA PERIODS line is cut short")
    fields = _fields(lines[_HEADER_LINES:], notes)
    # Hour 1 runs from 00:01 to 01:00. Hourly files give the minute as 0 or as 60.
    minutes = np.where((periods[2] == "1") | (fields[4] == 0), 60, fields[4])
    seconds = np.where((fields[3] >= 1) & (fields[3] <= 24), (fields[3] - 1) * 3600 + minutes * 60, np.nan)
    columns = {"time": from_days(day_numbers(fields[0], fields[1], fields[2]), seconds)}
    units = [""]
    for place, (name, unit, missing) in _FIELDS.items():
        if place in fields:
            columns[name] = np.where(fields[place] >= missing, np.nan, fields[place])
            units.append(unit)
    file.note("Named the columns, and read each one's code for a missing value, as the EPW format defines.")
    table = RawTable.of(pd.DataFrame(columns))
    table.units = units
    table.time = "time"
    # Counted from the end, as a place's name may hold commas.
    latitude, longitude, zone, _ = location[-4:]
    stated = {"Station": location[1], "Latitude": latitude, "Longitude": longitude, "Time zone": zone}
    table.above = [*map(list, stated.items()), ["hour ending"]]
    return table


def _fields(lines: list[bytes], notes: Notes) -> dict[int, np.ndarray]:
    """The numbers of the records, by their place. Every record must have the first one's length."""
    width = lines[0].count(b",") + 1
    places = [place for place in (*range(5), *_FIELDS) if place < width]
    numbers = np.empty((len(lines), len(places)))
    for index, line in enumerate(lines):
        cells = line.split(b",")
        where = f"line {index + _HEADER_LINES + 1:,}"
        if len(cells) != width or width < _FEWEST_FIELDS:
            raise notes.damaged("EPW file", f"{where} has {len(cells)} fields")
        try:
            numbers[index] = [float(cells[place].strip() or b"nan") for place in places]
        except ValueError:
            raise notes.damaged("EPW file", f"{where} has text in place of a number") from None
    return dict(zip(places, np.where(np.isfinite(numbers), numbers, np.nan).T, strict=True))


EPW_READER = Reader(
    "epw",
    rb"(?i)(\xef\xbb\xbf)?LOCATION,([^\r\n,]*,){5,9}( *[-+]?[\d.]+ *,){3} *[-+]?[\d.]+[ ,]*[\r\n]",
    read_epw,
    (".epw",),
)
