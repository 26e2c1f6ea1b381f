"""The roles that a table's columns have been given."""

from dataclasses import dataclass, field, replace

from plals_core.arrays import Flags
from plals_core.reading.cells.table import Column, Table


@dataclass
class Roles:
    """``status``, ``start``, ``as_of`` and ``last_working`` are empty, or hold one column for each of ``times``."""

    times: list[Column] = field(default_factory=list)
    status: list[Column] = field(default_factory=list)
    start: list[Column] = field(default_factory=list)
    as_of: list[Column] = field(default_factory=list)
    system: list[Column] = field(default_factory=list)
    component: list[Column] = field(default_factory=list)
    order: list[Column] = field(default_factory=list)
    unit: list[Column] = field(default_factory=list)
    system_status: list[Column] = field(default_factory=list)
    last_working: list[Column] = field(default_factory=list)
    count: list[Column] = field(default_factory=list)
    entry: list[Column] = field(default_factory=list)
    failed_so_far: list[Column] = field(default_factory=list)
    span_start: list[Column] = field(default_factory=list)  # of a row that is a span of age, which its time ends
    aside: list[Column] = field(default_factory=list)
    dated: bool = False

    def described(self) -> dict[Column, str]:
        named = {
            "system": self.system,
            "component": self.component,
            "order": self.order,
            "start": self.start,
            "entry": self.entry,
            "start of span": self.span_start,
            "last seen working": self.last_working,
            self._what_times_are(): self.times,
            "failed so far": self.failed_so_far,
            "count": self.count,
            "status": self.status,
            "system status": self.system_status,
            "last seen": self.as_of,
            "unit": self.unit,
        }
        return {column: role for role, columns in named.items() for column in columns}

    def _what_times_are(self) -> str:
        if self.failed_so_far or self.span_start or self.last_working:
            return "inspection" if self.failed_so_far else "end of span" if self.span_start else "when found"
        return "failure date" if self.dated else "time"

    def rest(self, table: Table) -> list[Column]:
        taken = self.described()
        return [column for column in table.columns if column not in taken and column not in self.aside]

    def take(self, table: Table, rows: slice | Flags) -> tuple[Table, "Roles"]:
        """Some of the table's rows, and the same roles in them."""
        fewer = table.take(rows)
        same = dict(zip(table.columns, fewer.columns, strict=True))
        lists = {name: columns for name, columns in vars(self).items() if isinstance(columns, list)}
        for column in {column for columns in lists.values() for column in columns} - set(same):
            same[column] = replace(column, cells=column.cells[rows])
        return fewer, replace(self, **{name: [same[each] for each in columns] for name, columns in lists.items()})  # type: ignore[arg-type]
