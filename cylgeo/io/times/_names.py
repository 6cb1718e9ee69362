"""The names under which files hold a time, or a part of one."""

import re

from cylgeo._util.names import name_key, words

# Searched for in the key of a name.
DATE_NAME = re.compile(
    r"date|time|datum|fecha|tarih|日期|日付|日時|^data(hora)?(utc)?$|^valid(utc)?$|yymmdd|"
    r"^(dt|ts|utc|epoch|day|start|zeit)$"
)
# Patterns of the key of a column that holds one part. "ordinal" is the day of the year.
TIME_PARTS = {
    "year": "year|yr|yy|yyyy|ano|anno|annee|jahr|jaar|年",
    "month": "month|mon|mo|mm|mes|mois|monat|maand|月",
    "day": "day|dy|dd|dia|jour|tag|dag|日",
    "hour": "(hour|hr|hh|hora|heure|stunde|uur)(of ?day|ending|beginning)?|h|he|时|時",
    "minute": "minutes?|min|mn|mi|mm|minuto",
    "second": "seconds?|sec|ss",
    "ordinal": "doy|dayofyear|jday|julianday",
}
_END_WORDS = {"end", "ending", "stop", "to", "until", "fin", "ende", "enddate", "endtime", "enddatetime"}


def is_time_name(name: str) -> bool:
    """Whether a column's or variable's name says that it holds a date, a time or a year."""
    return bool(DATE_NAME.search(name_key(name)) or re.fullmatch(TIME_PARTS["year"], name_key(name)))


def names_an_end(name: str) -> bool:
    """Whether a column is named as if it held the time at which each record ends."""
    return not _END_WORDS.isdisjoint(words(name))
