"""From a table whose columns have roles to the data set: one row a system, or several."""

import re
from dataclasses import replace
from functools import partial

from plals_core.data import oddities
from plals_core.data.conditions import NONE
from plals_core.data.dataset import LoadShareData
from plals_core.data.description import Source
from plals_core.options import ignored
from plals_core.reading.cells.table import Table, row_list, shorten
from plals_core.reading.columns.cast import Roles
from plals_core.reading.columns.doubts import doubt_counts, doubt_that_all_failed
from plals_core.reading.columns.log_roles import log_roles
from plals_core.reading.columns.roles import assign
from plals_core.reading.columns.uncomputed import refuse_unread_cells, refuse_unread_columns
from plals_core.reading.forms.by_system import completed, conditions_in
from plals_core.reading.forms.logs import read_inspections, read_spans
from plals_core.reading.forms.long import read_long
from plals_core.reading.forms.meanings import judge
from plals_core.reading.forms.placeholders import refuse_nines, refuse_signs, settle_zeros
from plals_core.reading.forms.register import Register
from plals_core.reading.forms.repairs import read_log
from plals_core.reading.forms.sizes import check_stated
from plals_core.reading.forms.times import Fleet, gaps_or_ages, parse, read_times
from plals_core.reading.forms.wide import read_wide
from plals_core.reading.options import Options
from plals_core.reading.values.summary_rows import count_unlabelled_summaries, without_labelled_summaries
from plals_core.remedies import spell


def build(table: Table, options: Options) -> LoadShareData:
    table = without_labelled_summaries(table)
    refuse_unread_columns(table, options)
    found = log_roles(table, options)
    roles = found or assign(table, options)
    refuse_unread_cells(table, roles)
    check_stated(table, roles)
    if found:
        return _as_data(table, roles, options, *read_log(table, roles, options))
    return _as_data(*_read_records(table, roles, options))


def _read_records(table: Table, roles: Roles, options: Options) -> tuple[Table, Roles, Options, Fleet, str | None]:
    """The rows that were used, their roles, and what they give."""
    _ask_about_gaps(table, roles, options)
    parsed = parse(table, roles, options)
    if not (roles.dated or roles.failed_so_far or roles.span_start or roles.count) and (
        extra := count_unlabelled_summaries(table, [parsed[c] for c in roles.times], roles.system)
    ):
        table, roles = roles.take(table, slice(len(table.rows) - extra))
        parsed = parse(replace(table, notes=[]), roles, options)
    settle_zeros(table, roles, options, parsed)
    refuse_nines(table, roles, parsed)
    refuse_signs(table, roles, parsed)
    times = read_times(table, roles, options, parsed)
    doubt_counts(table, roles)
    if not (roles.status or roles.failed_so_far or times.running.any()):
        doubt_that_all_failed(table, roles, options)
    judge(table, roles, options, times)
    form = read_inspections if roles.failed_so_far else read_spans if roles.span_start else read_wide
    register = None
    if form is read_wide and len(roles.times) == 1:
        form, register = read_long, Register.of(table, roles, times)
    if register is not None:
        table, roles, times = register.first_parts()
    fleet = completed(table, roles, options, times, form(table, roles, options, times))
    if register is not None:
        fleet = fleet._replace(log=register.log(fleet))
    table.cautions.extend(
        ignored("a part that was taken out before it failed is one.", planned_code=options.planned_code)
    )
    for wrong, problem in oddities.contradictions(fleet.records):
        if (rows := table.rows[wrong[fleet.codes]]).size:
            name = "" if fleet.names is None else f" ({shorten(fleet.names[wrong][0])})"
            table.stop(f"the system in row {rows[0]}{name} {problem}" + f" See {row_list(rows)}." * (rows.size > 1))
    if not (roles.failed_so_far or roles.span_start):
        fleet = fleet._replace(form="dates" if roles.dated else "gaps" if options.gaps else fleet.form)
    return table, roles, options, fleet, times.unit


def _as_data(table: Table, roles: Roles, options: Options, fleet: Fleet, unit: str | None) -> LoadShareData:
    described = roles.described()
    rest = tuple(column for column in table.columns if column not in described)
    source = Source(
        table.name,
        fleet.form,
        tuple((column.name, described[column]) for column in table.columns if column in described),
        tuple(column.name for column in rest),
        tuple(table.notes),
    )
    cautions = (*table.cautions, *oddities.cautions(fleet.records, fleet.names, fleet.positions))
    unused = replace(table, columns=tuple(column for column in rest if column.named), notes=[], cautions=[])
    conditions = partial(conditions_in, unused, options.decimal, fleet.codes, fleet.names, len(fleet.records.times))
    parts = fleet.records, fleet.n_components, fleet.names, unit, source, cautions
    return LoadShareData._of(*parts, conditions if unused.columns else NONE, fleet.log)


def _ask_about_gaps(table: Table, roles: Roles, options: Options) -> None:
    if options.gaps and (
        roles.dated
        or roles.start
        or roles.as_of
        or roles.entry
        or roles.last_working
        or roles.failed_so_far
        or options.fleet_size
    ):
        table.stop(
            "dates, starts, ends, entries and inspections need ages, not times between failures. Leave out "
            f"{spell('gaps', True)}."
        )
    if options.gaps is not None or roles.dated or roles.last_working or roles.span_start:
        return
    suggestive = [column for column in roles.times if column.header.gaps]
    if suggestive or re.search(r"between (\w+ )?failures|inter-?(arrival|failure)", table.title, re.IGNORECASE):
        cause = f"the header {suggestive[0]}" if suggestive else "the title"
        table.stop(f"{cause} suggests times between failures. {gaps_or_ages()}")
