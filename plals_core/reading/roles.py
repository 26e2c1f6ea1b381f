"""The one table of the roles that a column can have, and the way between those and a mapping."""

import re
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from plals_core.arrays import Flags
from plals_core.data.calendar import SECONDS_IN
from plals_core.data.mapping import LIVES, STATES, UNUSED, Use
from plals_core.reading.cells.shapes import as_text, kind_of, objects, plain
from plals_core.reading.cells.table import Column, Table, shorten
from plals_core.reading.cells.units import unit_of
from plals_core.reading.options import Options
from plals_core.reading.values.durations import seconds_in
from plals_core.remedies import briefly, spell
from plals_core.wording import listing

WINDOW = ("start", "entry", "as_of")
NAMED = "named"  # as the number of parts: as many as the log names
_FOR_EACH_TIME = ("status", "start", "as_of", "last_working")
_SEVERAL = (*_FOR_EACH_TIME, "times", "system", "component", "times_of_day", "aside")


def _role(name: str, words: str) -> Any:
    """``name`` is its own in a mapping, and that of the option which states it, if one does."""
    return field(default_factory=list, metadata={"name": name, "words": words})


@dataclass
class Roles:
    """In a table of lives, ``status``, ``start``, ``as_of`` and ``last_working`` have none, or one for each time."""

    system: list[Column] = _role("system", "system")
    component: list[Column] = _role("position", "component")
    size: list[Column] = _role("n_components", "parts in the system")
    required: list[Column] = _role("required", "parts required")
    order: list[Column] = _role("order", "order")
    start: list[Column] = _role("start", "start")
    entry: list[Column] = _role("entry", "entry")
    span_start: list[Column] = _role("span_start", "start of span")  # of a row that is a span, which its time ends
    last_working: list[Column] = _role("last_working", "last seen working")
    times: list[Column] = _role("time", "time")  # in a log, one column says when each stop began
    restored: list[Column] = _role("restored", "back in service")
    times_of_day: list[Column] = _role("time_of_day", "time of day")  # one for each of ``dates_of_day``
    downtime: list[Column] = _role("downtime", "downtime")
    failed_so_far: list[Column] = _role("failed_so_far", "failed so far")
    count: list[Column] = _role("count", "count")
    status: list[Column] = _role("status", "status")
    mode: list[Column] = _role("mode", "failure mode")  # its values may have meanings too
    cost: list[Column] = _role("cost", "cost")
    system_status: list[Column] = _role("system_status", "system status")
    as_of: list[Column] = _role("as_of", "last seen")
    removed: list[Column] = _role("removed", "removed")  # in a register
    unit: list[Column] = _role("unit", "unit")
    aside: list[Column] = _role("ignore", "")
    dates_of_day: list[Column] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)  # by a column's place
    form: str = LIVES
    dated: bool = False

    @property
    def are_states(self) -> bool:
        """Whether each row is a going down or a coming back."""
        return self.form == STATES

    def described(self) -> dict[Column, str]:
        said = {column: role.metadata["words"] for role in _ROLES[:-1] for column in getattr(self, role.name)}
        return said | dict.fromkeys(self.times, self._what_times_are())

    def _what_times_are(self) -> str:
        if self.form != LIVES:
            return "time of the change" if self.are_states else "stopped"
        if self.failed_so_far or self.span_start or self.last_working:
            return "inspection" if self.failed_so_far else "end of span" if self.span_start else "when found"
        return "failure date" if self.dated else "time"

    def rest(self, table: Table) -> list[Column]:
        taken = self.described()
        return [column for column in table.columns if column not in taken and column not in self.aside]

    def take(self, table: Table, rows: slice | Flags | np.ndarray) -> tuple[Table, "Roles"]:
        """Some of the table's rows, and the same roles in them."""
        fewer = table.take(rows)
        same = dict(zip(table.columns, fewer.columns, strict=True))
        for column in set(self.described()) - set(same):
            same[column] = replace(column, cells=column.cells[rows])
        return fewer, self.moved(same)

    def moved(self, same: dict[Column, Column]) -> "Roles":
        """The same roles, with these columns in the place of those."""
        lists = {name: columns for name, columns in vars(self).items() if isinstance(columns, list)}
        return replace(self, **{name: [same.get(each, each) for each in own] for name, own in lists.items()})  # type: ignore[arg-type]

    def uses(self, table: Table, stated: "Roles") -> dict[str, Use]:
        """For a mapping. The times come first, in their order."""
        found = {}
        for role in _ROLES:
            columns = getattr(self, role.name)
            partners = self.dates_of_day if role.name == "times_of_day" else []
            if role.name in _FOR_EACH_TIME and self.form == LIVES and len(set(columns)) > 1:
                partners = self.times
            for place, column in enumerate(columns):
                is_stated = column.place in [each.place for each in getattr(stated, role.name)]
                of = table.key(partners[place]) if partners else None
                found[column] = Use(role.metadata["name"], is_stated, self.units.get(column.place), of)
        return {table.key(column): found.get(column, Use(UNUSED)) for column in (*self.times, *table.columns)}

    @classmethod
    def of(cls, table: Table, uses: dict[str, Use]) -> "Roles":
        """From a mapping."""
        roles, by_name = cls(), {role.metadata["name"]: role.name for role in _ROLES}
        for key, use in uses.items():
            if use.role not in (*by_name, UNUSED):
                table.stop(
                    f'the mapping gives "{shorten(key)}" the role "{shorten(use.role)}". Use one of '
                    f"{listing([*by_name, UNUSED], 30)}."
                )
            if use.role != UNUSED and (use.role != "ignore" or table.lookup(key)):
                getattr(roles, by_name[use.role]).append(column := mapped(table, key))
                roles.units |= {column.place: unit_of(use.unit) or use.unit} if use.unit else {}
        for column in roles.times_of_day:
            roles.dates_of_day.append(mapped(table, str(_use_of(table, uses, column).of)))
        for name in _FOR_EACH_TIME if len(roles.times) > 1 else ():
            setattr(roles, name, _for_each_time(table, uses, roles.times, getattr(roles, name)))
        return roles.checked(table)

    def checked(self, table: Table) -> "Roles":
        for role in _ROLES:
            if role.name not in _SEVERAL and len(columns := getattr(self, role.name)) > 1:
                table.stop(f"{role.metadata['name']} names {listing(columns)}. Give it one column.")
        return self


_ROLES = [each for each in fields(Roles) if each.metadata]
IN_WORDS = {role.metadata["name"]: role.metadata["words"] for role in _ROLES}


def mapped(table: Table, key: str) -> Column:
    if not (found := table.lookup(key)):
        table.stop(
            f'the mapping has a column "{shorten(key)}", but there are only {table.listing()}. Correct the mapping or '
            "the header."
        )
    return found[0]


def _use_of(table: Table, uses: dict[str, Use], column: Column) -> Use:
    return next(use for key, use in uses.items() if table.lookup(key)[:1] == [column])


def _for_each_time(table: Table, uses: dict[str, Use], times: list[Column], columns: list[Column]) -> list[Column]:
    partners = {mapped(table, of) if (of := _use_of(table, uses, each).of) else None: each for each in columns}
    if columns and not all(time in partners or None in partners for time in times):
        table.stop(f'in the mapping, give each of {listing(columns)} the time that it is "of", one for each.')
    return [partners.get(time) or partners[None] for time in times if columns]


def given(table: Table, options: Options, other: Table | None = None) -> Roles:
    """The roles that options state. A name may be that of a column in the ``other`` table instead."""
    roles = Roles()
    for role in _ROLES:
        option = role.metadata["name"]
        names = getattr(options, option, None) if option != "unit" else None
        if isinstance(names, str):
            names = (_column_named(table, roles, option, names),)
        names = [name for name in names if name is not None] if isinstance(names, tuple) else []
        own = [name for name in names if other is None or table.lookup(name) or not other.lookup(name)]
        setattr(roles, role.name, table.find(option, own))
    named = [column for role in _ROLES for column in getattr(roles, role.name)]
    for column in {column for column in named if named.count(column) > 1}:
        table.stop(f"column {column} is named by two options. Give it one role.")
    return roles.checked(table)


def _column_named(table: Table, roles: Roles, option: str, text: str) -> str | None:
    """None if the text is a value. A column of downtimes may have its unit after it, which ``roles`` then gets."""
    if table.lookup(text):
        return text
    if text == NAMED or kind_of(plain(text)) in ("number", "date") or (option == "downtime" and seconds_in(text)):
        return None
    with_unit = re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]", text)
    if option == "downtime" and with_unit and (unit := unit_of(with_unit[2])) in SECONDS_IN:
        roles.units |= {column.place: str(unit) for column in table.lookup(with_unit[1])}
        return with_unit[1]
    return text


def constant(table: Table, option: str, value: object, length: int) -> Column:
    """An option's one date or age, as a column that has no place in the table."""
    cell = plain(value)
    if kind_of(cell) not in ("number", "date"):
        table.stop(f"{spell(option)} is {value!r}. Give a column's header, a date or an age.")
    if isinstance(cell, str) and cell.replace(".", "", 1).isdecimal():
        cell = float(cell)
    cells = objects([cell]) if isinstance(cell, str) else np.array([cell])
    return Column(
        briefly(option, as_text(cell)), -1, cells.repeat(length), typed=not isinstance(cell, str), named=False
    )


def with_constants(table: Table, roles: Roles, options: Options, copies: int = 1) -> Roles:
    """For a table of lives: where the window is given by values, each is a column too."""
    for name in WINDOW:
        if options.has(name) and not getattr(roles, name):
            column = constant(table, name, getattr(options, name), len(table.rows))
            setattr(roles, name, [column] * (1 if name == "entry" else copies))
    return roles
