import datetime

import dateutil.tz
import numpy as np
import pytest

from cylgeo._conventions.time import parse_zone, usual_step, zone_name


@pytest.mark.parametrize(
    ("text", "hours"), [("utc", 0), ("Z", 0), ("+01:00", 1), ("UTC-5", -5), ("gmt +0530", 5.5), ("+15", 15)]
)
def test_fixed_zones(text, hours):
    assert parse_zone(text).utcoffset(None) == datetime.timedelta(hours=hours)


def test_named_and_unknown_zones():
    assert str(parse_zone("Europe/London")) == "Europe/London"
    assert parse_zone("Mars/Olympus") is None
    assert parse_zone("+25") is None
    assert parse_zone("+15", max_hours=14) is None


def test_usual_step():
    minutes = np.array([120, 0, 10, 10, 20, 40, 70])
    assert usual_step(minutes) == 10
    assert usual_step(minutes, rule="median") == 20
    assert usual_step(minutes[:1]) is None
    times = np.array([0, 1, 60, 61, "NaT"], "M8[m]")
    assert usual_step(times) == np.timedelta64(1, "m")
    assert usual_step(times, np.array([0, 1, 0, 1, 0])) == np.timedelta64(1, "h")


def test_every_kind_of_zone_has_a_name():
    assert zone_name(dateutil.tz.gettz("Europe/London")) == "Europe/London"
    assert zone_name(dateutil.tz.gettz("America/Indiana/Knox")) == "America/Indiana/Knox"
    assert parse_zone(zone_name(dateutil.tz.tzutc())) is datetime.UTC
    assert parse_zone(zone_name(dateutil.tz.tzoffset("IST", 19800))).utcoffset(None).seconds == 19800
