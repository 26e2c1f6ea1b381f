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
    # In a repair log, whose one column of ``times`` says when each stop began
    restored: list[Column] = field(default_factory=list)
    downtime: list[Column] = field(default_factory=list)
    progress: list[Column] = field(default_factory=list)  # whether an order is open
    times_of_day: list[Column] = field(default_factory=list)  # one for each of
    dates_of_day: list[Column] = field(default_factory=list)
    is_log: bool = False
    are_states: bool = False  # each row is a going down or a coming back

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
            "back in service": self.restored,
            "time of day": self.times_of_day,
            "downtime": self.downtime,
            "whether open": self.progress,
            "failed so far": self.failed_so_far,
            "count": self.count,
            "status": self.status,
            "system status": self.system_status,
            "last seen": self.as_of,
            "unit": self.unit,
        }
        return {column: role for role, columns in named.items() for column in columns}

    def _what_times_are(self) -> str:
        if self.is_log:
            return "time of the change" if self.are_states else "stopped"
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
        for column in {column for columns in self._lists().values() for column in columns} - set(same):
            same[column] = replace(column, cells=column.cells[rows])
        return fewer, self.moved(same)

    def moved(self, same: dict[Column, Column]) -> "Roles":
        """The same roles, for the columns of another table."""
        return replace(self, **{name: [same[each] for each in columns] for name, columns in self._lists().items()})  # type: ignore[arg-type]

    def _lists(self) -> dict[str, list[Column]]:
        return {name: columns for name, columns in vars(self).items() if isinstance(columns, list)}
