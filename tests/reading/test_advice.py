"""Following a message's advice gives the right data, and no message asks for an option that was given."""

import ast
import itertools
import re
import warnings
from pathlib import Path

import pytest

from plals_core import DataError, DataWarning, PlalsWarning, read

FILES = Path(__file__).with_name("files")
ADVICE = re.compile(r"(?:[Gg]ive|with|as in|or|and|(?<!csv):|,) (\w+)=(\S.*?) \(--")
PLACEHOLDERS = ("COLUMN", "DATE", "AGE", "J", "N", "NAME", "VALUE", "FILE")

LONG = "north,102,{0} / north,65,{0} / south,84,{0} / south,250,{1} / east,250,{1} / east,250,{1}"
THREE = "65 37, 84 166+, 250+"
BOUNDS = "a,50,100 / a,100,150 / b,0,50 / b,150,inf / c,150,inf / c,150,inf / d,50,100 / d,150,inf"
BOUNDED = "100 50, 50 100+, 150+, 100 50+"
# A table; the options that are true of it, which its owner gives only when asked; and its systems' gaps.
CASES = {
    "empty times": ("Pump A,Pump B / 102,65 / ,84 / ,", {"as_of": 250}, "65 37, 84 166+"),
    "zeros": ("Fan A,Fan B / 102,65 / 84,0 / 0,0", {"zero": "running", "as_of": 250}, THREE),
    "zeros beside an end": ("Fan A,Fan B,Last seen / 102,65,250 / 0,84,250", {"zero": "running"}, "65 37, 84 166+"),
    "zeros beside an unknown end": (
        "Fan A,Fan B,Watched / 102,65,250 / 84,0,250 / 0,0,250",
        {"zero": "running", "as_of": "Watched", "time": ["Fan A", "Fan B"]},
        THREE,
    ),
    "zeros in a long table": (
        "System,Fan,Hours / 1,A,102 / 1,B,65 / 2,A,84 / 2,B,0 / 3,A,0 / 3,B,0",
        {"zero": "running", "as_of": 250},
        THREE,
    ),
    "dead on arrival": ("Fan A,Fan B / 0,65 / 84,0 / 30,90", {"zero": "failed"}, "0 65, 0 84, 30 60"),
    "codes": ("System,Hours,Status / " + LONG.format(2, 1), {"failure_code": 2}, THREE),
    "censor": ("System,Hours,censor / " + LONG.format(0, 1), {"failure_code": 0}, THREE),
    "reasons": (
        "System,Hours,Reason / " + LONG.format("seized", "overhaul"),
        {"status": "Reason", "failure_code": "seized", "n_components": 2},
        THREE,
    ),
    "gaps": ("Gap 1,Gap 2 / 65,37 / 84,166+ / 250+,", {"gaps": True}, THREE),
    "ages under such headers": ("Stage 1,Stage 2 / 65,102 / 84,250+ / 250+,250+", {"gaps": False}, THREE),
    "failures only": (
        "System,Hours / north,102 / north,65 / south,84",
        {"n_components": 2, "as_of": 250, "fleet_size": 3},
        THREE,
    ),
    "dates": (
        "A failed,B failed / 04/01/2020,02/01/2020 / ,03/01/2020",
        {"start": "2020-01-01", "dayfirst": True, "as_of": "2020-01-10"},
        "1 2, 2 7+",
    ),
    "decimals": ("A\tB / 1.020\t6.500 / 8.400\t2.500+", {"decimal": ","}, "1020 5480, 2500+"),
    "units": ("A (h),B (days) / 48,1 / 24,3", {"unit": "hours"}, "24 24, 24 48"),
    "readings": ("Start,A,B / 1000,1102,1065 / 500,584,750+", {"start": "Start"}, "65 37, 84 166+"),
    "left and right": ("System,Left,Right / " + BOUNDS, {"n_components": 2}, BOUNDED),
    "L and R": ("id,L,R / " + BOUNDS.replace("inf", "NA"), {"n_components": 2}, BOUNDED),
    "bounds under other headers": (
        "System,t1,t2 / " + BOUNDS,
        {"last_working": "t1", "time": "t2", "n_components": 2},
        BOUNDED,
    ),
    "which eye was treated": (
        "id,eye,time,status / 1,left,102,1 / 1,left,65,1 / 2,right,84,1 / 2,right,250,0",
        {},
        "65 37, 84 166+",
    ),
    "a part's make": (
        "System,Pump,Hours,Status / 1,KSB,102,F / 1,Wilo,65,F / 2,KSB,84,F / 2,KSB,250,S",
        {"ignore": "Pump"},
        "65 37, 84 166+",
    ),
    "a column of errors": ("A,B,Check / 102,65,#REF! / 84,250+,#REF!", {"ignore": "Check"}, "65 37, 84 166+"),
    "spans": (
        "id,start,stop,status / 1,0,65,1 / 1,65,102,1 / 2,0,84,1 / 2,84,250,0 / 3,0,250,0",
        {"n_components": 2},
        THREE,
    ),
}


def advice_in(message):
    """Each option that it asks for, with the value, or None where that is left to the user."""
    found = ADVICE.findall(message)
    return [
        (name, None if value in PLACEHOLDERS or "MEANING" in value else ast.literal_eval(value))
        for name, value in found
    ]


def outcome(read_text, content, options):
    """The data or None, and every message."""
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        try:
            data = read_text(content, **options)
        except DataError as error:
            return None, str(error)
    return data, " ".join(map(str, data.warnings))


@pytest.mark.parametrize(("content", "truth", "expected"), CASES.values(), ids=CASES)
def test_following_the_advice_gives_the_right_data(read_text, stages, content, truth, expected):
    options = {}
    while True:
        data, message = outcome(read_text, content, options)
        followed = {
            name: truth[name]
            for name, value in advice_in(message)
            if name in truth and name not in options and value in (None, truth[name])
        }
        if not followed:
            break
        options |= followed
    assert data is not None, message
    assert stages(data) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("content", "truth", "_"), CASES.values(), ids=CASES)
def test_no_message_asks_for_an_option_that_was_given(read_text, content, truth, _):
    header = re.split("[,\t]", content.split(" / ")[0])
    guesses = {"system": header[0], "time": header[-2], "status": header[-1], "count": header[1], "failure_code": "1"}
    guesses |= {"as_of": 300, "entry": header[1], "n_components": 2, "fleet_size": 9, "encoding": "ascii"}
    for size in (1, 2):
        for more in itertools.combinations(guesses.items(), size):
            for options in (dict(more), truth | dict(more)):
                message = outcome(read_text, content, options)[1]
                asked = {name for name, _ in advice_in(message)} - {"ignore"}  # which may name further columns
                assert not asked & set(options), (options, message)


SIZES = {
    "marked survivors": (FILES / "mixed-sizes.csv").read_text(),
    "one small station": "Pump A,Pump B,Pump C / 410,522,- / 612,700+,700+ / 540,505,690",
    "all failed": "A,B,C / 410,522, / 655,590, / 298,471, / 350,280, / 540,505,690 / 455,601,300",
    "statuses": "A,A status,B,B status,C,C status / 410,F,522,F,, / 700,S,380,F,700,S / 540,F,505,F,690,F",
    "long": "System,Pump,Days,Status / 1,A,410,F / 1,B,522,F / 2,A,612,F / 2,B,700,S / 2,C,100,F",
    "long, unnamed": "System,Days / 1,410 / 1,522 / 2,612 / 2,700+ / 2,700+",
    "stated": "System,Pumps,Days / 1,2,410 / 1,2,522 / 2,3,612 / 3,3,100 / 3,3,300",
}


@pytest.mark.parametrize("content", SIZES.values(), ids=SIZES)
@pytest.mark.parametrize("options", [{}, {"as_of": 700}, {"n_components": 3}, {"as_of": 700, "n_components": 3}])
def test_no_option_invents_a_component_for_a_smaller_system(refusal, content, options):
    message = refusal(content, **options)
    assert "different sizes" in message
    assert {name for name, _ in advice_in(message)} <= {"ignore"}


def test_more_components_than_columns_says_what_that_means(motors_csv):
    with pytest.warns(DataWarning, match='1 more component, which outlived its record.*not ask "what if we had 3'):
        read(motors_csv, n_components=3)


def test_the_fans_have_five_failures():
    with pytest.raises(DataError, match="0 may mean a failure at age 0, or no failure"):
        read(FILES / "zero-running.csv", time=["Fan A", "Fan B"])
    assert read(FILES / "zero-running.csv", as_of="Watched", zero="running").n_failures == 5


def test_a_lone_zero_is_a_warning_and_rounded_ones_are_not(read_text):
    with pytest.warns(DataWarning, match="0 was read as a failure at that age"):
        read_text("A,B / 102,65 / 0,84")
    assert read_text("A,B / 0,1 / 1,2 / 0,3 / 4,1").n_failures == 8


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("A,B / 102,65 / 84,9999 / 9999,9999", {}, "may stand for no failure"),
        ("A,B / 102,65 / 84,250S", {}, "may be in seconds, or suspended"),
        ("A,B / 102 h,65 h / 84,250 h", {"unit": "days"}, "has no unit"),
        ("A,B,Count / 102,65,1 / 84,90,2000000000000", {}, "limit of 1,000,000,000,000"),
        ("A,B,Count / 102,65,n/a / 84,90,2 / 70,80,1", {}, "Write how many systems the row stands for"),
        ("A,B,Entry age / 102,65,n/a / 84,90,20 / 70,80,30", {}, "Write the age at which watching began"),
        ("id,pump,hours / n,1,102 / N,2,65 / s,1,84 / s,2,250+", {"system": "id"}, "spelt in two ways"),
    ],
)
def test_the_refusal_names_the_true_cause(refusal, content, options, words):
    assert words in refusal(content, **options)


def test_suspensions_are_counted_as_they_were_written(read_text):
    assert "3 failures, 3 suspended components in 2 systems" in read_text("A,B / 102,65 / 84,250+ / 9+,9+").describe()
