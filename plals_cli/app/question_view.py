"""The questions that suit the data, with their fields."""

from typing import NamedTuple, Self

import pandas as pd
from shiny import ui

from plals_cli.app import fields, inputs
from plals_cli.app.fields import Form, keyed
from plals_core import LoadShareData
from plals_core.data.repaired import is_untimed
from plals_core.declared import OPTIONS
from plals_core.limits import MAX_EFFECTS
from plals_core.results.outage_subjects import EVERY_SYSTEM
from plals_core.wording import printable

_MOST_NAMES = 2_000  # in the list of systems. Any in the ranking can be picked there
_TIMES = "times", "horizon", "spares_lead_time", "lead_time", "repair_time", "replace_at", "inspect_every"
_SERVICE = {"on,off": "compare on and off", "off": "off"}
_GROUP = {"group": "each value is a group"}
_LAWS = {"power": "by a power law", "exponential": "exponentially", "arrhenius": "by Arrhenius’ law"} | _GROUP


class Subject(NamedTuple):
    """All about the data that the form depends on."""

    has_repairs: bool
    is_untimed: bool
    has_plans: bool
    unit: str
    systems: tuple[str, ...]
    modes: tuple[str, ...]
    n_ageing: int  # of the modes. A failure to start comes after those
    conditions: tuple[tuple[str, tuple[str, ...]], ...]  # each with its labels, or with none if it is a number

    @classmethod
    def of(cls, data: LoadShareData) -> Self:
        conditions = []
        for name, values in (data._conditions.columns | data._conditions.of_parts).items():
            distinct = pd.Series(values).dropna().unique()
            if len(distinct) > 1 and (values.dtype != object or len(distinct) <= MAX_EFFECTS):
                conditions.append((name, tuple(sorted(distinct)) if values.dtype == object else ()))
        return cls(
            has_repairs=data._has_repairs,
            is_untimed=is_untimed(data),
            has_plans=data._has_repairs and data._plans.has_any,
            unit=data.unit or "in the file’s unit",
            systems=tuple(sorted(data.names)[:_MOST_NAMES]) if data._has_repairs else (),
            modes=data._modes.names if data._modes else (),
            n_ageing=data._modes.n_modes if data._modes else 0,
            conditions=tuple(conditions),
        )


def asking(number: int, subject: Subject, form: Form) -> ui.TagList:
    """form.js hides the fields that are not of the question chosen, and marks those that it needs."""
    questions = fields.OF_A_LOG if subject.has_repairs else fields.OF_LIVES
    questions = {key: each for key, each in questions.items() if not (subject.is_untimed and key == "outages")}
    chosen = form["question"] if form.get("question") in questions else next(iter(questions))
    radios = [
        inputs.radio("question", key, each.words, key == chosen, data_needs=" ".join(each.needs))
        for key, each in questions.items()
    ]
    asked = dict.fromkeys(name for question in questions.values() for name in question.options)
    left_out = {*fields.BY_MODE, *fields.PRICES} | (set() if subject.has_plans else {"service"})
    names = sorted((name for name in asked if name not in left_out), key=lambda name: name != "subject")
    plain = [ui.div(_field(name, subject, form), _for_questions(name, questions)) for name in names]
    of_outages = {
        "What if a mode changed": _by_mode(subject, form),
        "A target, or costs, for advice": [inputs.field(name, form) for name in fields.PRICES],
    }
    return ui.TagList(
        inputs.hidden("asked_of", number),
        inputs.hidden("has_repairs") if subject.has_repairs else None,
        ui.h2("3. Your question", id="your-question", tabindex=-1),
        ui.div(*radios, role="radiogroup", aria_label="Your question"),
        ui.div(*plain, class_="form"),
        *(inputs.folded(title, shown, data_questions="outages") for title, shown in of_outages.items() if shown),
        inputs.folded("What you know about the parts", _known(subject, form)),
        ui.tags.button("Work out the answer", id="ask", type="submit", class_="main"),
    )


def _for_questions(name: str, questions: dict[str, fields.Question]) -> ui.TagAttrs:
    return {"data-questions": " ".join(key for key, question in questions.items() if name in question.options)}


def _field(name: str, subject: Subject, form: Form) -> ui.Tag:
    if name == "subject":
        names = {each: printable(each, 60) for each in subject.systems}
        choices = names if EVERY_SYSTEM in names else {EVERY_SYSTEM: "each of them"} | names
        return inputs.labelled(OPTIONS[name].label, inputs.select(name, choices, form, "a new one"))
    if name == "service":
        return inputs.labelled(OPTIONS[name].label, inputs.select(name, _SERVICE, form, "on, as in the log"))
    return inputs.field(name, form, subject.unit if name in _TIMES else None)


def _by_mode(subject: Subject, form: Form) -> list[ui.Tag]:
    found = []
    for place, mode in enumerate(subject.modes):
        shown, factor, age = printable(mode, 40), keyed("mode_factors", mode), keyed("mode_ages", mode)
        found.append(inputs.labelled(f"{shown}: times as frequent", inputs.text(factor, form, "0.5 halves it")))
        if place < subject.n_ageing:
            found.append(inputs.labelled(f"{shown}: renew at the age ({subject.unit})", inputs.text(age, form)))
    return found


def _known(subject: Subject, form: Form) -> list[ui.Tag]:
    """A change here needs a new fit."""
    found = [inputs.field("repair" if subject.has_repairs else "clock", form)]
    for name, labels in subject.conditions:
        shown, law, value = printable(name, 40), keyed("effects", name), keyed("under", name)
        laws = inputs.select(law, _GROUP if labels else _LAWS, form, "it is not used")
        picker = inputs.select(value, {each: each for each in labels}, form) if labels else inputs.text(value, form)
        found.append(inputs.labelled(f"{shown}: how it changes life", laws))
        found.append(inputs.labelled(f"{shown}: answer for", picker, data_with=law))
    return found
