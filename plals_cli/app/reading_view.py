"""How the files were read, with a list for each thing that can be read otherwise."""

from collections.abc import Sequence

from shiny import ui

from plals_cli.app import fields, inputs
from plals_cli.app.fields import GUESS, ROLE, Form, in_form_terms, keyed
from plals_cli.app.reading import NOT_TRIED, Head, Layout, Reading, Value
from plals_cli.read import SPECIAL, described
from plals_core.data import mapping
from plals_core.data.mapping import LIVES, UNUSED, Use
from plals_core.declared import OPTIONS, Kind
from plals_core.reading.apply.meanings import ALLOWED
from plals_core.reading.cells.shapes import code
from plals_core.reading.roles import IN_WORDS
from plals_core.wording import counted, printable

_SYSTEMS_SHOWN, _MOST_COLUMNS, _LONGEST_CELL = 6, 200, 40
_ROLES = {name: label[0].lower() + label[1:] for name, label in fields.ROLES.items()}
_OF_A_REGISTER = "system", "position", "n_components", "required", "start", "entry", "as_of", "ignore"
_MEANINGS = {
    mapping.FAILURE: "failure",
    mapping.NO_START: "no start: it failed when it was called",
    mapping.RENEWAL: "renewal: planned, and it came back as new",
    mapping.STOP: "stop: planned, and it came back as it was",
    mapping.NO_STOP: "no stop: leave the row out",
    mapping.RUNNING: "running: it had not failed",
    mapping.BACK: "back in service",
    mapping.END: "end of its system’s record",
    mapping.OPEN: "open: not yet finished",
    mapping.NO_SAY: "no say: other columns decide",
}
_AS_READ = _MEANINGS | {mapping.UPKEEP: f"{_MEANINGS[mapping.RENEWAL]} (assumed)"}
_USUAL = "entry", "as_of", "required"
_NOT_TYPED = Kind.COLUMN, Kind.COLUMNS, Kind.PAIRS, Kind.MEANINGS, Kind.FILE
_OTHERS = [name for name in fields.READING if OPTIONS[name].kind not in _NOT_TYPED and name not in (*_USUAL, "sheet")]


def outcome(found: Reading) -> ui.TagList:
    """The counts, or the doubt."""
    if (data := found.data) is None:
        is_a_doubt = found.layout.heads or found.sheets or found is NOT_TRIED
        title = "plals needs to know more" if is_a_doubt else "This file cannot be read"
        return ui.TagList(inputs.alarm(title, found.error, id="doubt"))
    counts, *notes = map(in_form_terms, described(data))
    cautions = [ui.tags.li(in_form_terms(each)) for each in data.warnings]
    header, *rows = data._first_rows(_SYSTEMS_SHOWN)
    return ui.TagList(
        ui.p(counts, id="understood", class_="lead", role="status"),
        ui.tags.ul(*cautions, class_="cautions") if cautions else None,
        ui.tags.details(
            ui.tags.summary("More counts, and the first systems"),
            *(ui.p(each, class_="note") for each in notes),
            inputs.table([each.capitalize() for each in header], rows),
        ),
    )


def lists(layout: Layout, sheets: Sequence[str], has_register: bool, form: Form) -> ui.TagList:
    tables = [_first_rows(head, layout, form) for head in layout.heads]
    values = [_values(column, own, layout, form) for column, own in layout.values]
    is_of_lives = inputs.hidden("of_lives") if layout.form == LIVES else None
    return ui.TagList(_sheets(sheets, has_register, form), is_of_lives, *tables, *values)


def _sheets(sheets: Sequence[str], has_register: bool, form: Form) -> ui.Tag | None:
    if len(sheets) < 2:
        return None
    names = {name: name for name in sheets}
    picks = [inputs.labelled("Sheet", inputs.select("sheet", names, form))]
    if not has_register:
        picks.append(inputs.labelled("Register", inputs.select("register", names, form, "none")))
    return ui.div(*picks, class_="form")


def _first_rows(head: Head, layout: Layout, form: Form) -> ui.TagList:
    is_register, columns = head is not layout.heads[0], list(head.cells)[:_MOST_COLUMNS]
    roles = {name: words for name, words in _ROLES.items() if name in _OF_A_REGISTER or not is_register}

    def top(column: str) -> ui.TagList:
        use = head.uses.get(column)
        if is_register and column in layout.columns:  # the list above the log's column is for both
            return ui.TagList(ui.div(_role_in_words(use), class_="note"), printable(column, _LONGEST_CELL))
        said = {"aria_label": f"Role of {column}", "data_column": column}
        picker = inputs.select(
            keyed(ROLE, column), roles, form, _as_it_stands(use, keyed(ROLE, column) in form), **said
        )
        guess = inputs.hidden(keyed(GUESS, column), use.role) if use else None
        return ui.TagList(picker, guess, printable(column, _LONGEST_CELL))

    rows = zip(*([printable(cell, _LONGEST_CELL) for cell in head.cells[column]] for column in columns), strict=True)
    notes = [f"It has {counted(head.n_rows, 'row')} and {counted(len(head.cells), 'column')}."]
    notes += [f"The first {_MOST_COLUMNS} are shown."] * (len(head.cells) > _MOST_COLUMNS)
    notes += ["The list above each column gives its role."] * (not is_register)
    if not is_register and layout.form == mapping.STOPS and all(use.role != "mode" for use in head.uses.values()):
        notes.append("If one holds problem codes, make it the “failure mode”, and each will be fitted on its own.")
    return ui.TagList(
        ui.h3("The columns of ", ui.span(head.name, class_="name")),
        ui.p(" ".join(notes), class_="note"),
        inputs.table(list(map(top, columns)), rows, id="register-rows" if is_register else "rows", class_="cells"),
    )


def _role_in_words(use: Use | None) -> str:
    if use is None:
        return ""
    return _ROLES["ignore"] if use.role == UNUSED else _ROLES.get(use.role) or IN_WORDS[use.role]


def _as_it_stands(use: Use | None, is_picked: bool) -> str:
    if use is None or is_picked:
        return "let plals guess"
    return _role_in_words(use) + " (guessed)" * (not use.stated and use.role != UNUSED)


def _values(column: str, values: list[Value], layout: Layout, form: Form) -> ui.TagList:
    allowed = ALLOWED.get(layout.form or "", _MEANINGS)
    meanings = {meaning: words for meaning, words in _MEANINGS.items() if meaning in allowed}
    use = layout.heads[0].uses.get(column)
    is_of_modes = form.get(keyed(ROLE, column), use and use.role) == "mode"

    def row(value: Value) -> list[ui.TagChild]:
        name, shown = keyed("meanings", column, value.text), SPECIAL.get(value.text, printable(value.text, 60))
        is_in_doubt = value.meaning is None and not is_of_modes and name not in form
        blank = "pick one" if is_in_doubt else _AS_READ.get(value.meaning or "", "let plals guess")
        if is_of_modes and value.meaning == mapping.NO_SAY:
            blank = "a mode, if the row is a failure"
        said = {"aria_label": f"Meaning of {shown} in {column}", "data_of": column}
        said |= {"aria_invalid": "true"} if is_in_doubt else {}
        picker = inputs.select(name, meanings, form, "let plals guess" if name in form else blank, **said)
        cells: list[ui.TagChild] = [shown, f"{value.n_rows:,}", picker]
        return [*cells, _mode_name(column, value, values, layout, form)] if is_of_modes else cells

    header = ["Value", "Rows", "Meaning", *["Counts as"] * is_of_modes]
    title = ui.h3("The values of ", ui.span(column, class_="name"))
    return ui.TagList(title, inputs.table(header, map(row, values), class_="values"))


def _mode_name(column: str, value: Value, values: list[Value], layout: Layout, form: Form) -> ui.Tag | None:
    if value.text in SPECIAL:
        return None
    name, others = keyed("mode_names", value.text), [each.text for each in values if each.text not in SPECIAL]
    saved = {code(text): entry.value for text, entry in layout.mapping.modes.items()} if layout.mapping else {}
    blank = value.text if name in form else saved.get(code(value.text), value.text)
    choices = {each: printable(each, 60) for each in others if each != blank}
    return inputs.select(name, choices, form, blank, aria_label=f"{value.text} counts as", data_of=column)


def typed(number: int, form: Form) -> ui.TagList:
    """The fields that take text. They are drawn once for each file, so that typing is never interrupted."""
    return ui.TagList(
        inputs.hidden("file", number),
        ui.h3("What the files do not say"),
        ui.div(*(inputs.field(name, form) for name in _USUAL), class_="form"),
        inputs.folded("More about the records", (inputs.field(name, form) for name in _OTHERS)),
        ui.tags.button("Read it again", id="again", type="submit"),
    )
