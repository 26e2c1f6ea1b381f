"""What the simulator is given, and the state that it keeps."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.limits import MAX_MODES

# Changes that are not due in a part. At a call, a waiting part may fail to start.
HORIZON, SHOCK, OTHER_STOP, SHUTDOWN, NEW_LEVEL, CALL = -1, -2, -3, -4, -5, -6
SERVICE, RENEWAL, ALL_AT_ONCE = range(3)  # the plans: stops that renew nothing, those that do, and a whole system's


def _fields(**types: object) -> np.dtype[np.void]:
    return np.dtype(list(types.items()), align=True)  # type: ignore[arg-type]


ROW = _fields(  # of the fleet
    first_part=np.int64,
    size=np.int64,
    fatal=np.int64,  # the number of parts down that is an outage
    first_stage=np.int64,  # where its own begin, among the hazards
    horizon=float,
    is_any=bool,  # it stands for any of many systems, so each run draws a factor for it
    every=float,  # as for a part, of the plan for the whole system
    last=float,
)
AT_START = _fields(  # a part at time zero
    born=float,
    begun=float,  # when its stop began. NaN if it works
    kind=np.int64,  # of that stop
    cause=np.int64,  # if it is a failure: its mode or, after those, a failure to start
    is_old=bool,  # its age is unknown, so ``born`` is when it entered the log, or was repaired
    is_any=bool,
    every=(float, (2,)),  # the mean time between the stops of each plan. Infinite if it has none
    last=(float, (2,)),  # and when the last was. NaN if that could be at any time in a period
)
# A system has these for each of its parts, and then again for each further mode. Those keep only the part's own age and
# hazard in that mode: ``born``, ``speed``, ``factor`` and ``is_old``.
PART = _fields(
    due=float,  # its next change: a failure that may happen, a planned stop or its return
    born=float,  # when its age was zero
    begun=float,  # when its repair began, or will if the failure is hidden
    speed=float,
    factor=float,
    service_on=float,
    renewal_on=float,
    kind=np.int8,  # of its last stop
    cause=np.int8,  # of the failure that is due, or that it is down for. Less than zero for a mode's own renewal
    is_old=np.int8,
    works=bool,
)
SYSTEM = _fields(
    draw=np.int64,
    row=np.int64,
    dice=np.uint64,
    now=float,
    horizon=float,
    next_shock=float,
    next_shutdown=float,
    next_level=float,
    headroom=float,  # the factor on the hazard under which the failures were drawn
    weight=float,
    call=float,  # the chance that the part which is being called fails to start. Zero if none is
    has_standby=bool,
    last_failed=np.int32,  # the part
    size=np.int32,
    fatal=np.int32,
    first_stage=np.int32,
    n_down=np.int32,
    n_failed=np.int32,  # of those
    span=np.int32,  # among those of the fleet's levels
    next_other=np.int32,  # among the other stops
    drawn_in=np.int32,  # the stage of that hazard
    reach=np.int32,  # by how many the parts down may differ from that stage's
    is_out=bool,  # it is in an outage in which a failure has had a part
    has_been_down=bool,
    has_been_down_before=bool,  # it was copied
    outages=np.int32,  # the tallies so far
    planned_outages=np.int32,
    by_shock=np.int32,
    outages_by=(np.int32, (MAX_MODES + 1,)),  # in which each cause had a part, where there are several
    failures=np.int64,
    replacements=np.int64,
    n_stops=np.int64,
    downtime=float,
    work=float,
)
STOP = _fields(system=np.int64, position=np.int64, down=float, up=float, kind=np.int64)
# One system to simulate. Those with the same key, row and number have the same random numbers.
JOB = _fields(draw=np.int64, row=np.int64, number=np.int64)
# Of a plain run. It may start at a failure that is known: ``who`` is then a part or `SHOCK`, and otherwise `HORIZON`.
START = _fields(speed=float, time=float, who=np.int64)
OUTCOME = _fields(outages=float, failures=float, downtime=float, n_stops=np.int64, work=float, now=float)


class Hazards(NamedTuple):
    """The model, in some draws and M modes. The third axis is for parts whose age is known, and then for any others."""

    edges: Floats  # (draws, M, 1 or 2, N)
    rates: Floats  # (draws, M, 1 or 2, stages, N): one part's hazard, in each stage of each kind of system
    used: Floats  # the cumulative hazard at each edge
    minimal: Flags  # (draws, M)
    leaves_age: Flags  # (M,): where a repair is not minimal, it gives the part the hazard for unknown ages
    shocks: Floats  # (draws, M): the rate of those in each mode and the ones before
    variances: Floats  # (draws, M, 2): of the systems' factors and of the parts'
    keys: np.ndarray  # (draws,): of their random numbers
    level_ends: Floats  # (draws, spans), or with no rows: until when the fleet has each of its levels
    levels: Floats  # (draws, M, spans): factors on the parts' hazards
    no_start: Floats = np.empty((0, 2))  # (draws, 2): its chance at a call after a failure, and after a planned stop
    standby_stages: int = 0  # how much further on are the stages of a system whose added parts would only wait


class Fleet(NamedTuple):
    """The systems at time zero, and what is their own in each draw. An array that has no rows stands for ones."""

    rows: np.ndarray
    parts: np.ndarray  # (M, 2, parts): for perfect repair, and for minimal
    system_factors: Floats  # (draws, M, n)
    part_factors: np.ndarray  # (draws, M, parts)
    part_speeds: np.ndarray  # the same, beside their system's
    repair_scales: Floats  # (tables, causes, n)
    standby: Floats = np.empty((0, 1, 0))  # (draws, 1, n): the chance that its spare parts wait, and so may not start


class Upkeep(NamedTuple):
    """How they are looked after. Each table is as in `durations`."""

    inspect_every: float  # zero if failures are seen at once
    repair_times: Floats  # (tables, causes, knots): the draws take them in turn
    gaps: Floats  # (3, knots): between the stops of each plan, over their mean
    lengths: Floats  # (3, knots)
    restarts: Flags  # (2,): whether the time to a renewal starts again at a repair, if that is perfect or minimal
    heedless: float  # the share of the planned stops that do not wait for a repair, though the system then goes down
    shutdown_kind: int
    other_stops: np.ndarray  # in order: they come as they are
    first_others: Ints  # (n + 1,)
    renew_at: Floats = np.full(1, np.inf)  # (M,): the age in a mode at which that alone is renewed, in no time


class Case(NamedTuple):
    hazards: Hazards
    fleet: Fleet
    upkeep: Upkeep
    most_work: float  # of one job, which is then cut short
    most_stops: int  # and of one system
    stops: np.ndarray  # where they are written down, if it has any rows
