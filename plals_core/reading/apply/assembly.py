"""From a table and its mapping to the data set."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from plals_core.data import oddities
from plals_core.data.conditions import NONE
from plals_core.data.dataset import LoadShareData
from plals_core.data.description import Source
from plals_core.data.mapping import END, FORMS, LIVES, NO_STOP, RUNNING, Entry, FileMapping
from plals_core.declared import READING, Kind
from plals_core.errors import DataError
from plals_core.options import choice, ignored
from plals_core.reading.apply.assets import Sheet
from plals_core.reading.apply.by_system import completed
from plals_core.reading.apply.conditions import conditions_in
from plals_core.reading.apply.installations import Installations
from plals_core.reading.apply.logs import read_inspections, read_spans
from plals_core.reading.apply.long import read_long
from plals_core.reading.apply.meanings import Rows, Say, says_in
from plals_core.reading.apply.placeholders import refuse_nines, refuse_signs, settle_zeros
from plals_core.reading.apply.repairs import read_log
from plals_core.reading.apply.times import Fleet, Times, parse, read_times
from plals_core.reading.apply.wide import read_wide
from plals_core.reading.cells.table import Table, row_list, shorten
from plals_core.reading.options import FACTS, SETTINGS, Options
from plals_core.reading.roles import Roles, with_constants
from plals_core.reading.values.summary_rows import count_unlabelled_summaries
from plals_core.remedies import spell
from plals_core.wording import listing

Review = Callable[[Table, Roles, Options, Times], None]  # it may ask or warn, but changes nothing
_OF_COLUMNS = [option.name for option in READING if option.kind in (Kind.COLUMN, Kind.COLUMNS)]
_OF_ONE_COLUMN = ("start", "entry", "as_of", "downtime")


def apply(table: Table, register: Table | None, mapping: FileMapping, review: Review | None = None) -> LoadShareData:
    options, listed = _options_of(mapping), None
    roles = replace(Roles.of(table, mapping.columns), form=options.form, dated=bool(options.dated))
    if register is not None:
        listed = register, Roles.of(register, mapping.register)
    _check(table, roles, listed, options)
    for column in [column for column in roles.rest(table) if table.key(column) not in mapping.columns]:
        table.warn("possible-meaning", f"{column} is not in the mapping, so it was not used. If it matters, add it.")
    says = says_in(table, mapping, roles, options)
    values = tuple(value for say in says for value in say.listing())

    if roles.form == LIVES:
        table, roles, fleet = _read_lives(table, roles, options, says, review)
        sheets, of_parts = [Sheet(table, roles, fleet.codes)], None
    else:
        fleet, assets = read_log(table, roles, options, says, listed, mapping.modes)
        sheets, of_parts = assets.sheets, assets.listed
    table.settle()
    if fleet.log is None or roles.form == LIVES:
        _refuse_tags(table, roles)

    described = {
        column: role
        for own, role_of, _ in sheets
        for column, role in role_of.described().items()
        if column in own.columns
    }
    unused = [(sheet, [column for column in sheet.table.columns if column not in described]) for sheet in sheets]
    roles_said = tuple(
        (column.name, described[column]) for sheet in sheets for column in sheet.table.columns if column in described
    )
    notes = (*table.notes, *([] if register is None else [f"The register is {register.name}.", *register.notes]))
    source = Source(
        table.name, fleet.form, roles_said, tuple(each.name for _, own in unused for each in own), notes, values
    )
    cautions = (*table.cautions, *oddities.cautions(fleet.records, fleet.names, fleet.positions))
    others = [sheet._replace(table=replace(sheet.table.quiet(), columns=tuple(own))) for sheet, own in unused]
    conditions = partial(conditions_in, others, options.decimal, fleet.names, len(fleet.records.times), of_parts)
    records = fleet.records._replace(resolution=None if options.resolution is None else float(options.resolution))
    parts = records, fleet.n_components, fleet.names, fleet.unit, source, cautions
    data = LoadShareData._of(*parts, conditions if source.ignored else NONE, fleet.log)
    found = {name: Entry(value, False) for name, value in table.found.items()}
    data._set(mapping=replace(mapping, settings=found | mapping.settings))
    return data


def _refuse_tags(table: Table, roles: Roles) -> None:
    for column in roles.mode:
        table.stop(
            f"modes are for a log of repairs, with a row for each stop. Leave out {spell('mode')}: figures of life are "
            f"the same whichever way the parts failed. If it is repairs that {column} is about, give when each part "
            f"was back, with {spell('restored', 'COLUMN')}."
        )
    if roles.cost:
        table.stop(f"costs are for a log of repairs, with a row for each stop. Leave out {spell('cost')}.")


def _options_of(mapping: FileMapping) -> Options:
    """With the columns that were stated, since a message must not ask for those."""
    stated = [(key, use.role) for key, use in (mapping.columns | mapping.register).items() if use.stated]
    given = {option: [key for key, role in stated if role == option] for option in _OF_COLUMNS}
    given |= {use.role: key for key, use in mapping.columns.items() if use.stated and use.role in _OF_ONE_COLUMN}  # type: ignore[misc]
    known = (*FACTS, *SETTINGS, "register")
    for name in mapping.settings.keys() - set(known):
        raise DataError(f'The mapping has a setting "{shorten(name)}", which is none of {listing(known, len(known))}.')
    try:
        options = Options(**given | {name: entry.value for name, entry in mapping.settings.items()})
        choice("form", options.form, *FORMS)
    except (ValueError, TypeError) as error:
        raise DataError(f"In the mapping, {error}") from None
    options.stated = {name for name, entry in mapping.settings.items() if entry.stated}
    return options


def _check(table: Table, roles: Roles, listed: tuple[Table, Roles] | None, options: Options) -> None:
    """What an edited mapping, or options that do not go together, may lack."""
    is_log = roles.form != LIVES
    if not roles.times or (is_log and len(roles.times) > 1):
        table.stop(f"name the {'one column' if is_log else 'columns'} of times, with {spell('time', 'COLUMN')}.")
    if (roles.span_start and not roles.system) or (roles.are_states and not roles.status):
        table.stop("the mapping's form needs a column for the system, and one for the status. Give each its role.")
    if listed is not None and not (
        is_log and listed[1].system and (roles.system or (roles.component and listed[1].component))
    ):
        table.stop(
            "the mapping does not say how the register is joined. Read the two without a mapping, and save that."
        )
    if not is_log and (
        isinstance(options.n_components, str) or isinstance(options.required, str) or roles.size or roles.required
    ):
        table.stop("only the systems of a repair log may each have their own number of parts. Give one number.")
    if options.gaps and (
        roles.dated or roles.start or roles.last_working or roles.failed_so_far or options.has("start")
    ):
        table.stop(
            f"dates, starts and inspections need ages, not times between failures. Leave out {spell('gaps', True)}."
        )


def _read_lives(
    table: Table, roles: Roles, options: Options, says: list[Say], review: Review | None
) -> tuple[Table, Roles, Fleet]:
    """The rows that were used, their roles, and what they give."""
    roles = with_constants(table, roles, options, len(roles.times))
    if options.gaps and (roles.as_of or roles.entry or options.fleet_size):
        table.stop(f"ends and entries need ages, not times between failures. Leave out {spell('gaps', True)}.")
    rows = Rows.of(says, len(table.rows))
    rows.point_out(table, NO_STOP, is_used := np.ones(len(table.rows), bool), "left out")
    is_used = ~rows.are(NO_STOP)
    if not is_used.any():
        table.stop("every row is left out. Check what its values mean.")
    if not is_used.all():
        table, roles = roles.take(table, is_used)
    parsed = parse(table, roles, options)
    if not (roles.dated or roles.failed_so_far or roles.span_start or roles.count) and (
        extra := count_unlabelled_summaries(table, [parsed[c] for c in roles.times], roles.system)
    ):
        table, roles = roles.take(table, slice(len(table.rows) - extra))
        parsed = parse(replace(table, notes=[]), roles, options)
    settle_zeros(table, roles, options, parsed)
    refuse_nines(table, roles, parsed)
    refuse_signs(table, roles, parsed)
    running = {say.column.place: say.means(RUNNING, END)[is_used][: len(table.rows)] for say in says}
    times = read_times(table, roles, options, parsed, running)
    if review is not None:
        review(table, roles, options, times)
    table.settle()

    form = read_inspections if roles.failed_so_far else read_spans if roles.span_start else read_wide
    installations = None
    if form is read_wide and len(roles.times) == 1:
        form, installations = read_long, Installations.of(table, roles, times)
    if installations is not None:
        table, roles, times = installations.first_parts()
    fleet = completed(table, roles, options, times, form(table, roles, options, times))
    if installations is not None:
        fleet = fleet._replace(log=installations.log(fleet))
    for wrong, problem in oddities.contradictions(fleet.records):
        if (numbers := table.rows[wrong[fleet.codes]]).size:
            name = "" if fleet.names is None else f" ({shorten(fleet.names[wrong][0])})"
            table.stop(
                f"the system in row {numbers[0]}{name} {problem}" + f" See {row_list(numbers)}." * (numbers.size > 1)
            )
    if not (roles.failed_so_far or roles.span_start):
        fleet = fleet._replace(form="dates" if roles.dated else "gaps" if options.gaps else fleet.form)
    table.cautions.extend(ignored("it is for a repair log.", join=options.has("join")))
    return table, roles, fleet._replace(unit=times.unit)
