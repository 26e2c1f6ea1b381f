"""Outages of a system whose parts are repaired."""

import math
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from plals_core.arrays import Floats, Seed
from plals_core.cautions import caution, issue
from plals_core.errors import PlalsWarning
from plals_core.kernels.durations import STILL_OPEN
from plals_core.model.definition import LoadShareModel, on_clock, thinned
from plals_core.options import stages_survived
from plals_core.remedies import spell
from plals_core.repair.batches import Outages, efforts_for, until_sure
from plals_core.repair.effort import TRIAL_DRAWS
from plals_core.repair.outset import Care, Outset, one_key
from plals_core.repair.simulation import Simulation
from plals_core.repair.starts import Start


def outages(
    model: LoadShareModel,
    horizon: float,
    repair_time: Any = 14,
    required: int = 1,
    inspect_every: float | None = None,
    replace_at: float | None = None,
    rng: Seed = None,
) -> Outages:
    """Simulate the outages of a new system whose parts are repaired, however rare they are.

    An outage begins when fewer than ``required`` parts work, and ends when that many do again. Repairs do not wait for
    each other. All draws have the same random numbers, and so have calls with one seed.

    Parameters
    ----------
    model
        On the age clock. Repair is perfect unless the model says that it is minimal. Of draws on both clocks, only
        those on the age clock are used, with a warning.
    horizon
        How long the system is to serve.
    repair_time
        How long a failed part is down: a number, or a frozen SciPy distribution.
    required
        The system works while this many parts do.
    inspect_every
        A failure stays hidden until the next multiple of this time, or until an outage. Its repair starts then.
    replace_at
        A working part is renewed at this age of its own, in no time.
    rng
        A seed, or a NumPy generator.

    Returns
    -------
    Outages
        ``count``, ``chance``, ``downtime`` and ``part_failures``, and their errors, such as ``count_error``.

    Examples
    --------
    >>> pair = LoadShareModel(gamma=[4.0], b=[0.001], clock="age")
    >>> round(float(outages(pair, 3650, repair_time=10, rng=1).count), 1)
    0.3
    """
    check_reach(model, required)
    care = Care(
        positive_time("horizon", horizon),
        repair_table(repair_time),
        inspect_every=0.0 if inspect_every is None else positive_time("inspect_every", inspect_every),
        replace_at=None if replace_at in (None, math.inf) else positive_time("replace_at", replace_at),
    )
    model, cautions = on_part_ages(model)
    issue(cautions)
    model._refuse_effects()
    if model._history:
        raise ValueError("Outages are for a system that starts new. For those in service, use a result's forecast.")
    outset, generator = Outset.new(np.array([model.n_components]), np.array([required])), np.random.default_rng(rng)

    def simulation(draws: LoadShareModel, key: int = 0) -> Simulation:
        return Start.new(draws, outset).simulation(draws, care, one_key(draws, key))

    n_draws = math.prod(model.shape)
    _, (effort,) = efforts_for([partial(simulation, thinned(model, TRIAL_DRAWS))], n_draws, n_draws)
    return until_sure(simulation(model, int(generator.integers(2**63))), model.shape, generator, effort)


def positive_time(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} is {value!r}. Give a positive time, in the unit of the data.")
    return float(value)


def check_reach(model: LoadShareModel, required: int) -> None:
    stages_survived(required, model.n_components, model.n_stages if model.load_exponent is None else model.n_components)


def repair_table(repair_time: Any) -> Floats:
    """``(1, knots)``, from a number or a distribution."""
    if hasattr(repair_time, "isf"):
        table = np.asarray(repair_time.isf(STILL_OPEN), dtype=float)
        table[0] = max(table[0], 0.0) if hasattr(repair_time, "pmf") else table[0]
        if not (np.isfinite(table) & (table >= 0)).all():
            raise ValueError(
                "The distribution of repair_time must hold no negative times. Use one such as "
                "scipy.stats.lognorm(0.5, scale=14)."
            )
        return table[None]
    if isinstance(repair_time, bool) or not isinstance(repair_time, Real) or not 0 <= float(repair_time) < math.inf:
        raise ValueError(
            f"repair_time is {repair_time!r}. Give a time of zero or more in the unit of the data, or a frozen SciPy "
            "distribution."
        )
    return np.full((1, len(STILL_OPEN)), float(repair_time))


def on_part_ages(model: LoadShareModel) -> tuple[LoadShareModel, list[PlalsWarning]]:
    """The draws that can follow a part through repairs, and the caution if some cannot."""
    has_no_wear = model.n_pieces == 1 and not model.origin.any()  # the clocks are then the same
    if has_no_wear or model._on_age.all():
        return model, []
    if not model._on_age.any():
        raise ValueError(
            "The stage clock says nothing of a survivor's age after a repair, so it cannot give outages. Fit or build "
            f"the model with {spell('clock', 'age')}."
        )
    share = 1 - float(np.broadcast_to(model._on_age, model.shape).mean())
    message = (
        f"Only the draws on the age clock are used, since the {share:.0%} on the stage clock say nothing of a "
        "survivor's age after a repair."
    )
    if share > 0.5:
        message += " The data favour the stage clock, so these figures rest on the model that fits less well."
    return on_clock(model, "age"), [caution("stage-clock-left-out", message)]
