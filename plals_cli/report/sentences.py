"""The sentences that the page and the workbook share. Each is markup, in which users' text is escaped."""

import pandas as pd
from markupsafe import Markup

from plals_cli import digits
from plals_cli.report import spans
from plals_cli.report.fleet import Fleet
from plals_core import LoadShareData
from plals_core.data.calendar import Calendar
from plals_core.options import Unstated
from plals_core.results.outage_subjects import commonest_kind
from plals_core.wording import counted, lasting, number

_MOST_KINDS = 5


def datum(value: float, name: str, text: str) -> Markup:
    """A number as it reads, with its name and all its digits for a program."""
    return Markup('<data data-name="{}" value="{!r}">{}</data>').format(name, float(value), text)


def span(data: LoadShareData, horizon: float) -> str:
    """To follow "the next"."""
    return "year" if horizon == spans.year_of(data) else lasting(horizon, data.unit)


def period(data: LoadShareData, horizon: float) -> str:
    calendar = Calendar.of(data._log, data.unit)
    if calendar is None or not calendar.is_dated:
        return f"the next {span(data, horizon)}"
    today = pd.Timestamp(calendar.as_shown(calendar.today).item())
    return f"the {span(data, horizon)} from {today.day} {today:%B %Y}"


def what_is_needed(data: LoadShareData, required: int) -> str:
    """How many parts must work."""
    log = data._log
    if not log.is_mixed:
        return _needs("A system", required, data.n_components)
    if not isinstance(required, Unstated) or log.required.min() == log.required.max():
        return f"A system needs {counted(required, 'part')} to work, however many it has."
    kinds = pd.Series(log.counts).groupby([log.required, log.sizes]).sum().sort_values(ascending=False)
    said = [
        f"{count:,.0f} {'needs' if count == 1 else 'need'} {needed} of {size}"
        for (needed, size), count in kinds.head(_MOST_KINDS).items()
    ]
    said += ["the rest differ"] * (len(kinds) > _MOST_KINDS)
    return f"A system is down when too few of its parts work. Of these systems, {'; '.join(said)}."


def what_one_needs(data: LoadShareData, required: int, name: str | None) -> str:
    """With no name, a new system of the commonest kind."""
    log = data._log
    if not log.is_mixed:
        return _needs("It", required, data.n_components)
    if name is None:
        size, own = commonest_kind(data)
    else:
        row = data.names.index(name)
        size, own = int(log.sizes[row]), int(log.required[row])
    return _needs("It", own if isinstance(required, Unstated) else required, size)


def what_life_needs(data: LoadShareData, required: int) -> str:
    return _needs("A system of the largest size" if data._log.is_mixed else "A system", required, data.n_components)


def _needs(subject: str, required: int, size: int) -> str:
    if size == 1:
        return f"{subject} is a single machine."
    return f"{subject} needs {'all' if required == size else required} of its {size} parts to work."


def repairs_now(outages: pd.DataFrame) -> str:
    """For the rows of a table that do not say how long a repair takes."""
    is_silent = [("repairs of" not in change) for change in outages.attrs["changes"]]
    times = outages["repair_time"][is_silent]
    if times.nunique() != 1:
        return ""
    usual = lasting(float(f"{times.iloc[0]:.3g}"), outages.attrs["unit"])
    return f"{'A' if all(is_silent) else 'Unless a row says otherwise, a'} repair takes {usual} on average."


def headline(fleet: Fleet) -> Markup:
    forecast, spares = fleet.forecast, fleet.forecast.spares
    assert spares is not None
    counts = [_count(spares.expected, spares.lower, spares.upper, "spares", "failed parts")]
    if fleet.data._log.timed:
        counts.insert(0, _count(forecast.expected, forecast.lower, forecast.upper, "forecast", "outages"))
    systems = "this system" if forecast.n_running == 1 else f"these {forecast.n_running:,} systems"
    when = period(fleet.data, forecast.horizon)
    return Markup("In {}, {} can expect {}.").format(when, systems, Markup(" and ").join(counts))


def _count(expected: float, lower: int, upper: int, name: str, things: str) -> Markup:
    shown = datum(expected, f"{name} expected", digits.count(expected))
    return Markup('about <b>{} {}</b> <span class="unbroken">({:,} to {:,})</span>').format(shown, things, lower, upper)


def consequences(fleet: Fleet) -> str:
    forecast, n_planned = fleet.forecast, fleet.forecast._n_planned
    planned = ""
    if n_planned is not None:
        planned = f"Planned work will stop whole systems about {number(n_planned, 2)} times more."
    return " ".join(filter(None, [forecast._on_downtime(), planned, forecast._on_cost()]))


def causes(fleet: Fleet) -> str:
    """Of the outages. It is empty if the log has no downtimes."""
    table, forecast, said = fleet.ranking, fleet.forecast, []
    if not fleet.data._log.timed:
        return ""
    if "size" in table and (is_bare := table["size"] == table["required"]).nunique() > 1:
        counts = table.get("count", pd.Series(1, table.index))[is_bare]
        share = table["outages"][is_bare] @ counts / forecast.expected
        said.append(
            f"The {counted(counts.sum(), 'system')} with no part to spare will have {share:.0%} of the outages."
        )
    if forecast._causes and forecast.modes is not None:
        main = forecast.modes.loc[forecast.modes["outage_share"].idxmax()]
        said.append(
            f"The main cause is “{main['mode']}”, which has a part in {main['outage_share']:.0%} of the outages."
        )
        said += ["An outage can have several causes."] * (fleet.data.n_components > 1)
    return " ".join(said) or fleet.cause


def spares(fleet: Fleet, chance: float) -> str:
    held = "as many spares as the table shows"
    if len(fleet.stock) == 1:
        held = counted(fleet.stock["stock"].iloc[0], "spare")
    return (
        f"If an order takes {lasting(fleet.lead_time, fleet.data.unit)}, hold {held} for the whole fleet. A failure "
        f"then finds one at least {100 * chance:g}% of the time."
    )


def gains(fleet: Fleet) -> str:
    if fleet.gains is None:
        return fleet.why_no_gains
    best, horizon = fleet.gains.iloc[0], span(fleet.data, fleet.gains["horizon"].iloc[0])
    if best["outages_saved"] <= 0:
        return f"Another part would prevent no outages in the next {horizon}."
    return (
        f"Another part would do most at {best['system']}, where it would prevent about "
        f"{number(best['outages_saved'], 2)} outages in the next {horizon}."
    )
