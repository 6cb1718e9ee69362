"""Notes give an option as an argument in Python, as a flag in a shell, and as both where they are stored."""

import pytest

from cylgeo._util.errors import CylgeoWarning
from cylgeo.cli._console import in_flags
from cylgeo.io._notes import Notes, with_options

REMEDY = with_options("Give {tz} or {sep} for {!r}, or {time=none}.", "{x}")
IN_PYTHON = "a.csv: Odd. Give tz= or sep= for '{x}', or time='none'."
IN_A_SHELL = "a.csv: Odd. Give --file-tz or --sep for '{x}', or --time none."
FLAGS = ["tz", "sep", "time"]


def test_an_error_keeps_its_options():
    error = Notes("a.csv").error("Odd.", REMEDY)
    assert (str(error), in_flags(error, FLAGS)) == (IN_PYTHON, IN_A_SHELL)


def test_warnings_keep_their_options_and_the_note_gives_both_spellings():
    alone, gathered = Notes("a.csv"), Notes("a.csv")
    with pytest.warns(CylgeoWarning) as caught:
        alone.warn("Odd.", REMEDY)
        with gathered.one_warning():
            gathered.warn("Odd.", REMEDY)
            gathered.warn("Odd.", REMEDY)
    shown = [(str(each.message), in_flags(each.message, FLAGS)) for each in caught]
    assert shown == [(IN_PYTHON, IN_A_SHELL)] * 2
    assert gathered.sentences == ["Odd. Give tz= (--file-tz) or sep= (--sep) for '{x}', or time='none'."]
