"""The form's inputs, as tags. Tags escape their text."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from shiny import ui

from plals_cli.app import fields
from plals_cli.app.fields import Form
from plals_core.declared import OPTIONS

_PLAIN: ui.TagAttrs = {"data-shiny-no-bind-input": ""}  # form.js sends these inputs, all together


def field(name: str, form: Form, unit: str | None = None) -> ui.Tag:
    """A declared option's."""
    option = OPTIONS[name]
    label = f"{option.label} ({unit})" if unit else option.label
    if option.choices:
        return labelled(label, select(name, fields.choices_of(option), form))
    return labelled(label, text(name, form, option.hint))


def labelled(label: str, control: ui.Tag, **attributes: Any) -> ui.Tag:
    """With a place for form.js to say what is wrong."""
    mistake = ui.div(id=f"{control.attrs['id']}-mistake", class_="mistake", aria_live="polite")
    control.attrs["aria-describedby"] = mistake.attrs["id"]
    named = ui.tags.label(label, ui.span(" (needed)", class_="needed"), for_=control.attrs["id"])
    return ui.div(named, control, mistake, attributes, class_="field")


def text(name: str, form: Form, hint: str = "") -> ui.Tag:
    named = _named(name) | {"value": form.get(name, ""), "placeholder": hint or " "}
    return ui.tags.input(_PLAIN, named, type="text")


def select(name: str, choices: Mapping[str, str], form: Form, blank: str = "", **attributes: Any) -> ui.Tag:
    """``blank`` is what it shows while nothing is picked."""
    options = [ui.tags.option(words, value=value, selected=value == form.get(name)) for value, words in choices.items()]
    return ui.tags.select(_PLAIN, _named(name), attributes, ui.tags.option(blank, value=""), *options)


def radio(name: str, value: str, words: str, is_chosen: bool, **attributes: Any) -> ui.Tag:
    control = ui.tags.input(_PLAIN, attributes, type="radio", name=name, value=value, checked=is_chosen)
    return ui.tags.label(control, " ", words, class_="radio")


def hidden(name: str, value: object = "yes") -> ui.Tag:
    return ui.tags.input(type="hidden", name=name, value=str(value))


def _named(name: str) -> dict[str, Any]:
    """A key may hold users' text, which an id cannot."""
    own = name if name.isidentifier() else hashlib.sha256(name.encode()).hexdigest()[:12]
    return {"name": name, "id": f"field-{own}"}


def folded(summary: str, shown: Iterable[ui.TagChild], **attributes: Any) -> ui.Tag:
    """By app.css, a field that is filled in or needed is never folded away."""
    return ui.div(ui.tags.details(ui.tags.summary(summary)), ui.div(*shown, class_="form folded"), attributes)


def table(header: Sequence[ui.TagChild], rows: Iterable[Sequence[ui.TagChild]], **attributes: Any) -> ui.Tag:
    head = ui.tags.thead(ui.tags.tr(*(ui.tags.th(each, scope="col") for each in header)))
    body = ui.tags.tbody(*(ui.tags.tr(*map(ui.tags.td, row)) for row in rows))
    return ui.div(ui.tags.table(head, body), attributes, class_="scroll")


def alarm(title: str, message: str, **attributes: Any) -> ui.Tag:
    lines = map(ui.p, fields.in_form_terms(message).splitlines())
    return ui.div(ui.h3(title), *lines, attributes, class_="alarm", role="alert")
