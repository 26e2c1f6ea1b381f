"""From a table whose columns have roles to the data set: one row a system, or several."""

import re
from dataclasses import replace

from plals_core.data.dataset import LoadShareData
from plals_core.data.description import Source
from plals_core.reading.cells.table import Table
from plals_core.reading.columns.doubts import doubt_counts, doubt_that_all_failed
from plals_core.reading.columns.roles import Roles, assign, head
from plals_core.reading.forms.long import read_long
from plals_core.reading.forms.times import gaps_or_ages, parse, read_times
from plals_core.reading.forms.wide import read_wide
from plals_core.reading.options import Options, spell
from plals_core.reading.values.summary_rows import count_unlabelled_summaries, without_labelled_summaries


def build(table: Table, options: Options) -> LoadShareData:
    table = without_labelled_summaries(table)
    roles = assign(table, options)
    _ask_about_gaps(table, roles, options)
    parsed = parse(table, roles, options)
    if not roles.dated and (extra := count_unlabelled_summaries(table, [parsed[c] for c in roles.times], roles.system)):
        shorter = table.head(len(table.rows) - extra)
        table, roles = shorter, head(roles, table, shorter)
        parsed = parse(replace(table, notes=[]), roles, options)
    times = read_times(table, roles, options, parsed)
    doubt_counts(table, roles)
    if not roles.status and not times.running.any():
        doubt_that_all_failed(table, roles, options)

    fleet = (read_long if len(roles.times) == 1 else read_wide)(table, roles, options, times)
    described = roles.described()
    source = Source(
        table.name,
        "dates" if roles.dated else "gaps" if options.gaps else fleet.form,
        tuple((column.name, described[column]) for column in table.columns if column in described),
        tuple(column.name for column in roles.rest(table)),
        tuple(table.notes),
    )
    cautions = (*table.cautions, *fleet.records.cautions(fleet.names))
    return LoadShareData._of(fleet.records, fleet.n_components, fleet.names, times.unit, source, cautions)


def _ask_about_gaps(table: Table, roles: Roles, options: Options) -> None:
    if options.gaps and (roles.dated or roles.start or roles.as_of):
        table.stop(f"dates, start and as_of give ages, not times between failures. Leave out {spell('gaps', True)}.")
    if options.gaps is not None or roles.dated:
        return
    suggestive = [column for column in roles.times if column.header.gaps]
    if suggestive or re.search(r"between (\w+ )?failures|inter-?(arrival|failure)", table.title, re.IGNORECASE):
        cause = f"the header {suggestive[0]}" if suggestive else "the title"
        table.stop(f"{cause} suggests times between failures. {gaps_or_ages()}")
