"""Each option that users meet in more than one place, declared once.

The command's flags, the page's fields, the checks of `read` and the remedies in messages all come from these tables.
What an option means in Python is in the docstring of the function that takes it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any


class Kind(Enum):
    """What an option's value is."""

    TEXT = auto()
    TEXTS = auto()  # one or several
    COLUMN = auto()
    COLUMNS = auto()
    COLUMN_OR_TEXT = auto()
    WHOLE = auto()
    SIZES = auto()  # whole numbers, each of which may be so many more, as in "+1"
    WHOLE_OR_AUTO = auto()
    WHOLE_OR_COLUMN = auto()
    NUMBER = auto()
    RANGE = auto()  # two numbers
    TIMES = auto()  # any number of them
    LISTS = auto()  # of numbers
    RIVALS = auto()  # times to compare, among which some ``words`` stand for other values
    CHOICE = auto()
    SWITCH = auto()  # True or False, with a flag for each
    SWITCHES = auto()  # on, off, or both to compare them
    ON = auto()  # its flag gives it the one value in ``choices``
    PAIRS = auto()  # a dict. In a flag, ``word`` stands between a key and its value
    NUMBERS_BY_NAME = auto()  # the same, with numbers for its values
    MEANINGS = auto()  # a dict of dicts
    FILE = auto()


@dataclass(frozen=True, eq=False)
class Option:
    name: str
    kind: Kind
    help: str  # of its flag
    label: str = ""  # of its field on the page, or of its place in the list above a column
    hint: str = ""  # an example, in the empty field
    metavar: str | None = None
    choices: Mapping[Any, str] = field(default_factory=dict)  # each with its words on the page
    word: str = ""
    words: Mapping[str, Any] = field(default_factory=dict)
    default: Any = None  # of its flag
    keyword: str = ""  # in Python, if that is not its name
    flag: str = ""  # if that does not follow from its name
    opposite: str = ""  # the flag for False

    def __post_init__(self) -> None:
        object.__setattr__(self, "keyword", self.keyword or self.name)
        object.__setattr__(self, "flag", self.flag or "--" + self.name.removeprefix("n_").replace("_", "-"))

    def arguments(self, value: Any) -> list[list[str]]:
        """The words of each flag that gives it this value."""
        if self.kind is Kind.SWITCH:
            return [[self.flag if value else self.opposite]]
        if self.kind is Kind.SWITCHES and value is not None:
            return [[self.flag, "on" if value else "off"]]
        if self.kind is Kind.ON or value is None:
            return [[self.flag]]
        if self.kind is Kind.MEANINGS:
            return [[self.flag, f"{name}={key}:{each}"] for name, own in value.items() for key, each in own.items()]
        if isinstance(value, Mapping):
            return [[self.flag, f"{key}{self.word}{_written(each)}"] for key, each in value.items()]
        return [[self.flag, _written(each)] for each in (value if isinstance(value, list) else [value])]


def _written(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _cost(item: str, help: str, label: str, hint: str = "") -> Option:
    return Option(f"{item}_cost", Kind.NUMBER, help, label, hint, "COST", keyword=item)


def _prior(name: str, kind: Kind, help: str) -> Option:
    return Option(f"prior_{name}", kind, help, metavar="P" if kind is Kind.NUMBER else "LOW,HIGH", keyword=name)


_DATE_OR_AGE: dict[str, Any] = {"hint": "a date, or an age", "metavar": "COLUMN|DATE|AGE"}

READING = (
    Option(
        "start",
        Kind.COLUMN_OR_TEXT,
        "When each system started, for a file of dates.",
        "When the systems were new",
        hint="a date, such as 2021-01-04",
        metavar="COLUMN|DATE",
    ),
    Option(
        "as_of",
        Kind.COLUMN_OR_TEXT,
        "When components with an empty time were last seen.",
        "When the records end",
        **_DATE_OR_AGE,
    ),
    Option(
        "n_components",
        Kind.WHOLE_OR_COLUMN,
        "Components in a system. For a log, it may be a column, or: named.",
        "Parts in a system",
        metavar="J",
    ),
    Option(
        "fleet_size",
        Kind.WHOLE,
        "Systems watched, if only failures are listed.",
        "Systems in all",
        hint="with those that are not listed",
        metavar="N",
    ),
    Option(
        "entry", Kind.COLUMN_OR_TEXT, "From when each system was watched.", "When the records begin", **_DATE_OR_AGE
    ),
    Option(
        "unit",
        Kind.TEXT,
        "The unit of time. Headers in other units are converted to it.",
        "Unit of time",
        hint="such as days",
        metavar="UNIT",
    ),
    Option("system", Kind.COLUMNS, "The column that names each system. Repeat if it takes several.", "system"),
    Option("position", Kind.COLUMNS, "The column that names the part.", "part"),
    Option("time", Kind.COLUMNS, "A column of times or failure dates. Repeat for each.", "time of failure"),
    Option("status", Kind.COLUMNS, "A column that says failed or running. Repeat for each.", "status"),
    Option(
        "failure_code",
        Kind.TEXTS,
        "A status that means a failure; all others mean running.",
        metavar="VALUE",
    ),
    Option(
        "planned_code",
        Kind.TEXTS,
        "A status that means a planned replacement.",
        metavar="VALUE",
    ),
    Option(
        "meanings",
        Kind.MEANINGS,
        'What a value means, such as "Status=Cancelled:no stop". Repeat for each.',
        metavar="COLUMN=VALUE:MEANING",
        flag="--mean",
    ),
    Option("restored", Kind.COLUMN, "In a repair log: when the part was back in service.", "back in service"),
    Option(
        "downtime",
        Kind.COLUMN_OR_TEXT,
        "Or for how long it was down, or is taken to be.",
        "Time that a part was down",
        hint="one time for every stop",
        metavar="COLUMN|TIME",
    ),
    Option("mode", Kind.COLUMN, "In a repair log: how each part failed, such as a problem code.", "failure mode"),
    Option(
        "mode_names",
        Kind.PAIRS,
        'The name of a code in that column, such as "Ragging=Blockage". Codes with one name are one mode.',
        "Counts as",
        hint="such as Ragging=Blockage",
        metavar="CODE=NAME",
        word="=",
        flag="--mode-name",
    ),
    Option("cost", Kind.COLUMN, "In a repair log: what each stop cost.", "cost"),
    Option("count", Kind.COLUMN, "How many like systems each row stands for.", "count of like systems"),
    Option(
        "last_working",
        Kind.COLUMNS,
        "The inspection before a failure was found. Repeat for each.",
        "last seen working",
    ),
    Option("failed_so_far", Kind.COLUMN, "The number found failed at each inspection.", "failures so far"),
    Option("ignore", Kind.COLUMNS, "A column that does not change the times.", "not used"),
    Option(
        "gaps",
        Kind.SWITCH,
        "The times are between failures, or are ages since the start.",
        "The times are",
        choices={False: "ages", True: "times between failures"},
        opposite="--ages",
    ),
    Option(
        "dayfirst",
        Kind.SWITCH,
        "Whether 01/02/2024 is 1 February or January 2.",
        "Dates begin with",
        choices={True: "the day", False: "the month"},
        opposite="--monthfirst",
    ),
    Option(
        "join",
        Kind.SWITCH,
        "Whether a part's rows that follow on, by days or across midnight, are one stop.",
        "Rows that follow on are",
        choices={True: "one stop", False: "stops of their own"},
        opposite="--separate",
    ),
    Option(
        "zero",
        Kind.CHOICE,
        "What a time of 0 means.",
        "A time of 0 means",
        choices={"failed": "a failure at once", "running": "no failure"},
    ),
    Option("decimal", Kind.CHOICE, "The decimal mark.", "Decimal mark", choices={".": "a point", ",": "a comma"}),
    Option(
        "resolution",
        Kind.NUMBER,
        "The step to which times were rounded.",
        "Step to which times were rounded",
        metavar="STEP",
    ),
    Option("sheet", Kind.TEXT, "The sheet of a workbook.", "Sheet", metavar="NAME"),
    Option("encoding", Kind.TEXT, "The text encoding, such as cp1252.", "Text encoding", "such as cp1250", "NAME"),
    Option(
        "register",
        Kind.FILE,
        "The systems or parts of a log: a file, or a sheet of its workbook.",
        "Register",
        metavar="FILE|SHEET",
    ),
    Option("mapping", Kind.FILE, "Read as a saved mapping says. The other flags override it.", metavar="FILE"),
)

QUESTION = (
    Option(
        "times",
        Kind.TIMES,
        "Mission times for RMT and MRT, such as 102,350.",
        "Mission times",
        hint="such as 100, 250",
        flag="--at",
    ),
    Option(
        "quantiles", Kind.TIMES, "Life quantiles; 0.1 is B10 life.  [default: 0.1,0.5,0.9]", default=["0.1,0.5,0.9"]
    ),
    Option(
        "required",
        Kind.WHOLE_OR_COLUMN,
        "The system works while K components do. For a log, it may be a column.  [default: 1, or as read or saved]",
        "Parts that a system needs",
        hint="1, unless a column says",
        metavar="K",
        default=1,
    ),
    Option("level", Kind.NUMBER, "The intervals' level.  [default: 0.95]", default=0.95),
)

MODEL = (
    Option("n_pieces", Kind.WHOLE_OR_AUTO, "Search for the cuts of this many pieces."),
    Option(
        "cuts",
        Kind.LISTS,
        "One cut for each stage, such as 207,55. For more, repeat the flag with each stage's cuts. On the age clock, "
        "one list of ages.",
    ),
    Option(
        "clock",
        Kind.CHOICE,
        "Whether survivors start as new after a failure, or keep their wear.  "
        "[default: stage by likelihood, both for the posterior]",
        "After a failure, the other parts",
        choices={"stage": "start as new", "age": "keep their wear", "both": ""},
    ),
    Option(
        "origin",
        Kind.CHOICE,
        "Where each stage's hazard starts.  [default: min by likelihood, zero for the posterior]",
        choices={"min": "", "zero": ""},
    ),
    Option(
        "repair",
        Kind.CHOICE,
        "Whether a repaired part is as new, or as old as it was.  "
        "[default: perfect by likelihood, both for the posterior]",
        "A repaired part is",
        choices={"perfect": "as good as new", "minimal": "as old as it was", "both": ""},
    ),
    Option("ordered", Kind.ON, "Let gamma and b fall.", choices={False: ""}, flag="--unordered"),
    Option(
        "effects",
        Kind.PAIRS,
        "How a column changes a system's speed: power, exponential, arrhenius or group. Repeat for each.",
        "How it changes life",
        hint="such as stress:power; kelvin:arrhenius",
        metavar="NAME:FORM",
        word=":",
        flag="--effect",
    ),
    Option("load_rule", Kind.CHOICE, "Tie the gammas to one exponent, to reach later stages.", choices={"power": ""}),
)

PRIORS = (
    _prior("mttf", Kind.RANGE, "A range that you are 95% sure holds the MTTF."),
    _prior("gamma", Kind.RANGE, "The same for the factor by which a failure raises the hazard."),
    _prior("spread", Kind.NUMBER, "The chance that systems differ in speed.  [default: 0.3; for a repair log, 0]"),
    _prior(
        "factors", Kind.NUMBER, "For a repair log, the chance that systems differ, and that parts do.  [default: 0.5]"
    ),
    _prior("drift", Kind.NUMBER, "For a repair log, the chance that its failure rate drifts.  [default: 0.75]"),
    _prior("early", Kind.NUMBER, "The chance of early failures.  [default: 0.42; for a repair log, 0.75]"),
    _prior("common_cause", Kind.NUMBER, "The chance of a common cause.  [default: 0.3]"),
)

RENEWAL = (
    Option(
        "planned_cost",
        Kind.NUMBER,
        "Of a planned renewal of the whole system.",
        "Cost of a planned renewal",
        metavar="COST",
    ),
    Option("failure_cost", Kind.NUMBER, "Of a system failure, with its renewal.", "Cost of a failure", metavar="COST"),
    Option(
        "lead_time",
        Kind.NUMBER,
        "From a component's failure until the renewal that it calls for.  [default: 0]",
        "Time to arrange a renewal",
        hint="0",
        metavar="TIME",
    ),
    Option("planned_downtime", Kind.NUMBER, "How long the system stands for a planned renewal.", metavar="TIME"),
    Option("failure_downtime", Kind.NUMBER, "How long it stands after a failure.", metavar="TIME"),
    Option("min_mtbf", Kind.NUMBER, "Rule out policies with less time between system failures.", metavar="TIME"),
    Option(
        "min_availability",
        Kind.NUMBER,
        "Rule out policies that run less of the time. It needs both downtimes.",
        metavar="SHARE",
    ),
)

OUTAGES = (
    Option(
        "subject",
        Kind.TEXTS,
        "Start from this system of the data as it stands, and not from a new one. Repeat for several, or give all.",
        "System",
        metavar="NAME",
        keyword="system",
        flag="--for-system",
    ),
    Option(
        "size",
        Kind.SIZES,
        "Numbers of parts that share the load, such as 2,3; or +1 for one more.",
        "Numbers of parts to compare",
        hint="such as 2, 3",
    ),
    Option(
        "repair_time",
        Kind.RIVALS,
        "How long a failed part is down.",
        "Repair times to compare",
        hint="such as 3, 7",
        words={"log": None},
    ),
    Option(
        "replace_at",
        Kind.RIVALS,
        "Renew a working part at this age of its own.  [default: log, for any renewals that it has]",
        "Ages of planned replacement",
        hint="such as 500, 900",
        words={"none": math.inf, "log": None},
    ),
    Option(
        "inspect_every",
        Kind.RIVALS,
        "Failures stay hidden until an inspection.",
        "Times between inspections",
        hint="if failures stay hidden",
        words={"none": None},
    ),
    Option(
        "service",
        Kind.SWITCHES,
        "Whether the log's service stops and planned renewals go on.  [default: on]",
        "Planned stops",
    ),
    Option(
        "mode_factors",
        Kind.NUMBERS_BY_NAME,
        'What if a mode were so many times as frequent, such as "Blockage=0.5". Repeat for each.',
        "Times as frequent",
        hint="such as Blockage=0.5",
        metavar="MODE=FACTOR",
        word="=",
        flag="--mode-factor",
    ),
    Option(
        "mode_ages",
        Kind.NUMBERS_BY_NAME,
        'Also compare renewing only what fails in one mode, at this age, such as "Bearing=900". Repeat for each.',
        "Renew at the age",
        hint="such as Bearing=900",
        metavar="MODE=AGE",
        word="=",
        flag="--renew-mode",
    ),
    Option(
        "at_most",
        Kind.NUMBER,
        "A target for a system's mean number of outages.",
        "Most outages to expect",
        hint="in one system, such as 0.3",
        metavar="N",
    ),
)

# In Python, each is a key of ``costs``.
OUTAGE_COSTS = (
    _cost("outage", "Of each outage.", "Cost of an outage"),
    _cost("downtime", "Of each unit of time in an outage.", "Cost of being down", "for each unit of time"),
    _cost("part", "Of each part that fails, with its repair.", "Cost of a failed part", "with its repair"),
    Option(
        "replacement_cost",
        Kind.NUMBER,
        "Of each planned replacement.",
        "Cost of a planned renewal",
        metavar="COST",
        keyword="planned",
        flag="--planned-cost",
    ),
    _cost("inspection", "Of each inspection.", "Cost of an inspection"),
    _cost(
        "extra_part",
        "Of keeping one more part through all the time in which outages are counted.",
        "Cost of keeping another part",
        "for as far ahead as you look",
    ),
)

_OTHERS = (
    Option(
        "under",
        Kind.PAIRS,
        "With effects: the conditions that the figures are for. Repeat for each.",
        "Answer for",
        hint="such as stress=60; kelvin=300",
        metavar="NAME=VALUE",
        word="=",
    ),
    Option(
        "horizon",
        Kind.NUMBER,
        "Forecast the running systems, and count outages, within this time.",
        "How far ahead to look",
        hint="such as 365",
    ),
    Option(
        "spares_lead_time",
        Kind.NUMBER,
        "Also say how many spares to hold, if an order takes this long.",
        "Time for a spare to arrive",
        hint="about a month",
        metavar="TIME",
    ),
    Option(
        "spares_chance", Kind.NUMBER, "That with which a failure is to find a spare.  [default: 0.95]", default=0.95
    ),
    Option("age", Kind.NUMBER, "Instead of --elapsed: its age now."),
    Option(
        "requirement", Kind.NUMBER, "If nothing has failed: how many more systems would show this RMT.", metavar="RMT"
    ),
    Option(
        "search",
        Kind.CHOICE,
        "Whether the stages' cuts move together, or on their own.",
        choices={"together": "", "free": ""},
    ),
    Option(
        "common_cause",
        Kind.ON,
        "By likelihood, also fit shocks that fail all working components at once.",
        choices={True: ""},
    ),
    Option(
        "method",
        Kind.CHOICE,
        "For gamma and b.  [default: profile]",
        choices=dict.fromkeys(("profile", "observed", "expected", "as-published", "percentile", "normal"), ""),
        default="profile",
    ),
    Option("draws", Kind.WHOLE, "To keep from each chain.  [default: 1000]", default=1000),
    Option("max_draws", Kind.WHOLE, "How long a chain may grow if it has not mixed."),
    Option("sampler", Kind.CHOICE, "nuts is a slow cross-check.  [default: auto]", choices={"auto": "", "nuts": ""}),
    Option("target_accept", Kind.NUMBER, "For NUTS, against divergences.  [default: 0.9]"),
    Option("seed", Kind.WHOLE, "The same seed repeats a run.  [default: 0]", default=0, keyword="rng"),
)

OPTIONS = {
    each.name: each for each in (*READING, *QUESTION, *MODEL, *PRIORS, *RENEWAL, *OUTAGES, *OUTAGE_COSTS, *_OTHERS)
}
