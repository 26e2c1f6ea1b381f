"""The table of outage options, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.remedies import spell
from plals_core.repair.simulation import LEAST_WEIGHT
from plals_core.results.choices import as_the_cheapest, on_the_likeliest
from plals_core.results.common_cause import share_in_words
from plals_core.results.evidence import bounds
from plals_core.results.outage_options import PRICED, Request
from plals_core.wording import counted, exact, joined, lasting, level_percent, number, printable

ASK_FOR_ADVICE = f"For advice, give a target with {spell('at_most')}, or costs such as {spell('outage_cost')}."
ASK_FOR_A_CHANGE = (
    f"For advice, list other options, as with {spell('size')}, or give the cost of {spell('extra_part_cost')} or of "
    f"{spell('replacement_cost')}."
)


def in_a_sentence(table: pd.DataFrame, data: LoadShareData, request: Request) -> str:
    row = table.loc[in_view(table)]
    outages, who = f"{_outages(row)} {_within(data, request)}", _who(row)
    if row["recommended"]:
        return " ".join([_advice(row, outages, request), *_against_the_present(table, request), *_free(table, request)])
    if request.at_most is not None:
        return (
            f"No option meets the target of {exact(request.at_most)} outages with probability "
            f"{level_percent(request.level)}. The nearest is {_change(row)}: {who} can then expect {outages}, and "
            f"the target is met with probability {row['chance_met']:.0%}."
        )
    if request.costs is not None:
        return (
            f"{_with(row, data, request)}, {who} can expect {outages}, at a cost of {number(row['cost'])}. There is no "
            "advice, since no change was listed or given a price."
        )
    best = table.loc[table["outages"][table["is_asked"]].idxmin()]
    now, then = (number(each["outages"], 2) for each in (row, best))
    fewest = f" With {_change(best)}, that {'hardly changes' if now == then else f'falls to {then}'}."
    fewest *= best.name != row.name
    return f"{_with(row, data, request)}, {who} can expect {outages}.{fewest}" + "".join(
        f" {each}" for each in _against_the_present(table, request) if not table["is_asked"].all()
    )


def for_many(table: pd.DataFrame, data: LoadShareData, request: Request) -> str:
    """The table is ranked."""
    now, asked = table[table["as_it_is"]], table[table["is_asked"]]
    in_all = f"{number(now['outages'].sum(), 2)} outages {_within(data, request)}"
    words = f"As they are, the {counted(len(now), 'system')} can expect {in_all}."
    changes = asked[asked["recommended"] & ~asked["as_it_is"]]
    if request.costs is not None or request.at_most is not None:
        words += f" A change is advised at {len(changes):,} of them" if len(changes) else " No change is advised"
        if request.at_most is not None and (n_short := len(now) - int(asked["recommended"].sum())):
            words += f", and no option meets the target at {n_short:,}"
        words += "."
    else:
        changes = asked[asked["outages_saved"] > 0]
    if not len(changes):
        worst = now.loc[now["outages"].idxmax()]
        return f"{words} The most are at {_who(worst)}: {_outages(worst)}."
    best = changes.loc[changes["cost_saved" if "cost_saved" in changes else "outages_saved"].idxmax()]
    saved = f"{number(best['outages_saved'], 2)} outages"
    if "cost_saved" in best:
        saved += f", and lowers the cost by {number(best['cost_saved'])}"
    return " ".join(
        [
            f"{words} The most is gained at {_who(best)}, with {_change(best)}: that saves {saved}.",
            *_unpriced(table, request),
        ]
    )


def _change(row: pd.Series) -> str:
    return row["change"] or "no change"


def _with(row: pd.Series, data: LoadShareData, request: Request) -> str:
    changes = request.options[row.name].changes(data, request.size, with_repairs=True)
    return f"With {changes}" if changes else "As things are"


def _who(row: pd.Series) -> str:
    return printable(row["system"], 60) if "system" in row else "a system"


def _within(data: LoadShareData, request: Request) -> str:
    return f"in {'the next ' * request.is_named}{lasting(request.horizon, data.unit)}"


def _outages(row: pd.Series) -> str:
    return f"{number(row['outages'], 2)} outages ({number(row['lower'], 2)} to {number(row['upper'], 2)})"


def _advice(row: pd.Series, outages: str, request: Request) -> str:
    reasons, has_rivals = [], len(request.options) > 1
    if request.at_most is not None:
        least = "is the least that " * (request.costs is None and has_rivals)
        chance = min(row["chance_met"], 0.99)
        reasons.append(f"{least}meets the target of {exact(request.at_most)} with probability {chance:.0%}")
    if request.costs is not None and has_rivals:
        rivals = "the options compared" if request.at_most is None else "those that do"
        reasons.append(as_the_cheapest(row["chance_best"], rivals))
    why = " and ".join(reasons)
    if request.options[row.name] == request.as_it_is:
        return f"Keep the system as it is. That {why}: {_who(row)} can expect {outages}."
    return f"Choose {_change(row)}, which {why}: {_who(row)} can then expect {outages}."


def _against_the_present(table: pd.DataFrame, request: Request) -> Iterator[str]:
    if request.as_it_is is None:
        return
    present, chosen = table.loc[request.options.index(request.as_it_is)], table.loc[in_view(table)]
    if present.name == chosen.name:
        return
    if request.costs is None:
        yield f"As it is, it can expect {_outages(present)}."
    else:
        yield (
            f"That costs {number(chosen['cost'])}, against {number(present['cost'])} for the system as it is, with its "
            f"{number(present['outages'], 2)} outages."
        )


def _free(table: pd.DataFrame, request: Request) -> Iterator[str]:
    """What the comparison put no price on."""
    yield from _unpriced(table, request)
    hidden = table[table["inspect_every"].notna()]
    if len(hidden) and request.options[in_view(table)].inspect_every is None:
        if request.costs is None:
            yield "This advice takes it that failures are seen at once."
        else:
            yield f"If failures do stay hidden, the cheapest is {_change(hidden.loc[hidden['cost'].idxmin()])}."


def _unpriced(table: pd.DataFrame, request: Request) -> Iterator[str]:
    if (costs := request.costs) is None:
        return
    has_hidden = table["inspect_every"].notna().any()
    renews = request.varies("replace_at") or request.varies("mode_ages")
    unpriced = {
        "another part": request.varies("size") and not costs.extra_part,
        "a quicker repair": request.varies("repair_time"),
        "seeing a failure at once": has_hidden,
        "an inspection": has_hidden and not costs.inspection,
        "a planned replacement": renews and not costs.planned,
        "a failed part": renews and not costs.part,
        "a change in a mode's rate": request.varies("mode_factors"),
        "a service stop": request.varies("service"),
    }
    if names := [name for name, is_free in unpriced.items() if is_free]:
        yield f"This advice takes {joined(names)} as free."


def on_the_cause(size: int, shock_shares: Floats | None, request: Request) -> str:
    """``shock_shares`` has each draw's share of the outages that a common cause begins."""
    overlap = "overlap, where a part fails while another is down"
    if size == request.required:
        return "No part is spare, so every failure is an outage."
    if shock_shares is None:
        return f"These outages all come from {overlap}. The model has no common cause."
    lower, median, upper = (float(each) for each in bounds(shock_shares, request.level))
    share = "{} ({} to {})".format(*map(share_in_words, (median, lower, upper)))
    if median > 0.5:
        return (
            f"A common cause begins {share} of these outages. More parts or quicker repairs cannot prevent those: "
            "look for what the parts share."
        )
    if upper > 0.5:
        return (
            f"These outages probably come from {overlap}, but the data cannot rule out that a common cause begins "
            f"most of them: its share is {share}."
        )
    return f"These outages come mostly from {overlap}. A common cause begins {share} of them."


def on_the_floor(request: Request, is_raised: bool) -> Iterator[str]:
    if not is_raised:
        return
    words = (
        f"No upper bound is put below {number(request.unseen_shocks, 2)} outages: these data could not rule out that "
        f"many from a common cause at {level_percent(request.level)}, even if they showed none."
    )
    if request.at_most is not None and request.at_most < request.unseen_shocks:
        words += " So the chance of meeting this target rests partly on the prior belief that such causes are rare."
    yield words


def notes(table: pd.DataFrame, data: LoadShareData, request: Request) -> Iterator[str]:
    costs, is_one = request.costs, "system" not in table or table["system"].nunique() == 1
    if data._log.is_mixed and not request.is_named:
        yield (
            f"The systems differ in kind. These figures start from the commonest, which has "
            f"{counted(request.size, 'part')} and needs {request.required}. "
            f"For another, name it with {spell('subject')}."
        )
    if "service" in table and table["service"].all():
        yield f"Planned stops go on as in the log. To see what they cost, compare {spell('service', False)}."
    if "planned_outages" in table:
        yield "An outage in which no failure has a part is planned. Those are not in the availability."
    if (table["outages"] == 0).any():
        yield f"No outages at all stands for fewer than about {LEAST_WEIGHT:g}, where the simulation stops."
    if costs is None:
        if request.at_most is None and request.n_shown > 1:
            yield ASK_FOR_ADVICE
        return
    prices = [f"{exact(price)} for {PRICED[name]}" for name, price in costs.prices.items()]
    yield (
        f"The costs are {joined(prices)}. So that they add up, each estimate here is a mean over the uncertainty, "
        "which is usually above the median that is given without costs."
    )
    if request.n_shown == 1:
        yield ASK_FOR_A_CHANGE
    elif request.varies("repair_time") or (request.varies("size") and not costs.extra_part):
        yield "A change that was taken as free is worth buying for up to the difference between its rows."
    if is_one:
        yield from on_the_likeliest(table, "option")


def in_view(table: pd.DataFrame) -> int:
    """The row that the words are about."""
    if table["recommended"].any():
        return int(table["recommended"].argmax())
    return int(np.lexsort((table["outages"], -table["chance_met"]))[0]) if "chance_met" in table else 0
