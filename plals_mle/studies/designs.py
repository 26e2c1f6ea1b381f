"""The studies that can be run: a user's own, and the paper's."""

import math
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plals_core.arrays import Seed
from plals_core.cautions import caution, issue
from plals_core.files import PathLike
from plals_core.limits import MAX_REPLICATES
from plals_core.model.definition import LoadShareModel
from plals_core.options import check_level, choice, flag, floats, ignored, whole
from plals_core.storage.envelope import Document
from plals_mle.estimation.procedure import Procedure, usual_origin
from plals_mle.fitting import checked_procedure
from plals_mle.intervals.replicates import Progress
from plals_mle.studies.cells import ApproximationCell, Cell, EstimationCell
from plals_mle.studies.running import Runner

_MOST_GAPS = 50_000_000  # in one sample: it bounds the memory
_REPLICATES = 500  # the paper does not state its own


def study(
    model: LoadShareModel,
    n: ArrayLike,
    *,
    replications: int = 1_000,
    bootstrap: int = _REPLICATES,
    stop_at: float | None = None,
    times: ArrayLike = (),
    required: int = 1,
    level: float = 0.95,
    origin: Literal["min", "zero"] | None = None,
    ordered: bool = True,
    search: Literal["together", "free"] | None = None,
    known_cuts: bool = False,
    rng: Seed = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Simulate tests of a known model, to see how well they would estimate it.

    Parameters
    ----------
    model
        The truth. Each sample is fitted on its clock, with its number of pieces.
    n
        The number of systems in a test, or several numbers to try.
    replications
        Samples for each ``n``.
    bootstrap
        Replicates of each sample. 0 leaves out the bootstrap's intervals.
    stop_at
        The age at which the test ends, censoring what still runs.
    times
        Also study the RMT at these times.
    required
        The system works while this many components do.
    level
        The intervals' level.
    origin, ordered, search
        For each fit, as in `fit`.
    known_cuts
        Give each fit the true cuts, instead of searching.
    rng
        A seed, or a NumPy generator. The numbers for a seed do not depend on where the work runs.
    workers
        How many processes to use. By default, one for each core.
    scheduler
        The address of a Dask cluster to use instead.
    checkpoint
        A folder for finished cells, which a run with the same settings and seed uses again.
    progress
        Called as ``progress(done, total)``, counting samples.

    Returns
    -------
    DataFrame
        A row gives a quantity's ``truth``, average estimate ``ae``, ``mse`` and ``var``, and each kind of interval's
        coverage ``cp_<method>`` in percent and average length ``al_<method>``.
    """
    if not isinstance(model, LoadShareModel) or model.shape or model.stage_shape is not None or model.spread:
        raise ValueError("model must be one LoadShareModel, without draws, stage_shape or spread, such as fit.model.")
    if model.common_cause:
        raise ValueError("A study cannot simulate a common cause. Give a model, or a fit, without one.")
    model._refuse_effects()
    model = model._extended(model.n_components)
    model = LoadShareModel(model.gamma, model.b, model.cuts, model.origin, model.n_components, clock=model.clock)
    model.stages(required)
    sizes = [whole("n", size, 2, _MOST_GAPS // model.n_stages) for size in np.ravel(n).tolist()]
    at = floats("times", times).ravel()
    if not sizes or not (np.isfinite(at) & (at > 0)).all():
        raise ValueError("Give at least one sample size n, and only positive, finite times.")
    if stop_at is not None and not 0 < stop_at < math.inf:
        raise ValueError(f"stop_at is {stop_at}. Give the positive age at which the test ends, or leave it out.")
    clock = str(model.clock)
    choice("origin", origin := origin or usual_origin(clock), "min", "zero")
    if clock == "age" and origin == "min":
        raise ValueError("The age clock has no origins: it starts at zero. Leave out origin.")
    cuts = model.cuts if flag("known_cuts", known_cuts) else None
    procedure = checked_procedure(model.n_pieces, cuts, clock, origin, np.zeros(model.n_stages), ordered, search)
    options = _replicates(bootstrap), None if stop_at is None else float(stop_at), check_level(level), int(required)
    cells = [EstimationCell(model, size, procedure, *options, tuple(at.tolist())) for size in sizes]
    rows = Runner(replications, rng, workers, scheduler, checkpoint, progress).run(cells)
    table = pd.DataFrame([row for cell in rows for row in cell])
    table.attrs["warnings"] = tuple(
        caution(
            "samples-failed",
            f"With {cell[0]['n']:,} systems, {cell[0]['n_failed']:,} of {replications:,} samples had too few failures "
            "to be fitted. The figures describe the others; a real test runs the same risk.",
        )
        for cell in rows
        if cell[0]["n_failed"]
    )
    table.attrs["warnings"] += (*ignored("one piece has no cuts.", search=model.n_pieces == 1 and search),)
    issue(table.attrs["warnings"])
    return table


def paper_study(
    *,
    tables: Literal["all", "estimation", "aie"] = "all",
    replications: int = 5_000,
    bootstrap: int = _REPLICATES,
    rng: Seed = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> dict[str, pd.DataFrame]:
    """Redo the paper's simulation tables.

    Parameters
    ----------
    tables
        "estimation", "aie" for those of absolute integrated errors, or "all".
    replications
        Samples in a cell.
    bootstrap
        Replicates of each sample. 0 leaves out the bootstrap's intervals.
    rng
        A seed, or a NumPy generator. The numbers for a seed do not depend on where the work runs.
    workers
        How many processes to use. By default, one for each core.
    scheduler
        The address of a Dask cluster to use instead.
    checkpoint
        A folder for finished cells, which a run with the same settings and seed uses again.
    progress
        Called as ``progress(done, total)``, counting samples.

    Returns
    -------
    dict
        The tables in the paper's order: "gamma_1", "b_1" and "b_2" with the columns of `study`, then "aie_weibull",
        "aie_quadratic_kappa_2" and "aie_quadratic_kappa_1". Those give each cell twice: "as-defined" by the paper's
        formulas, and "as-published", with the first piece counted from time zero, which matches its printed figures.
    """
    choice("tables", tables, "all", "estimation", "aie")
    unused = ignored(
        "the tables of integrated errors use none.", bootstrap=tables == "aie" and bootstrap != _REPLICATES
    )
    issue(unused)
    plan = _estimation(_replicates(bootstrap)) * (tables != "aie") + _approximation() * (tables != "estimation")
    results = Runner(replications, rng, workers, scheduler, checkpoint, progress).run([cell for *_, cell in plan])
    found: dict[str, list[Document]] = {}
    for (name, labels, _), rows in zip(plan, results, strict=True):
        for row in rows:
            figures = {column: value for column, value in row.items() if column not in ("quantity", "truth")}
            found.setdefault(name or row["quantity"], []).append({"n": row["n"]} | labels | figures)
    made = {name: pd.DataFrame(rows) for name, rows in found.items()}
    for table in made.values():
        table.attrs["warnings"] = tuple(unused)
    return made


def _replicates(bootstrap: int) -> int:
    return 0 if bootstrap == 0 else whole("bootstrap, unless 0,", bootstrap, 2, MAX_REPLICATES)


def _estimation(bootstrap: int) -> list[tuple[str, Document, Cell]]:
    """The true cuts are the stages' medians."""
    plan: list[tuple[str, Document, Cell]] = []
    for n, b_1, b_2 in product((100, 200), (0.01, 0.05), (0.1, 0.5)):
        model = LoadShareModel([5.0], [b_1, b_2], [[math.log(2) / (2 * b_1)], [math.log(2) / (5 * b_1)]])
        plan.append(("", {"b_1": b_1, "b_2": b_2}, EstimationCell(model, n, Procedure(n_pieces=2), bootstrap)))
    return plan


def _approximation() -> list[tuple[str, Document, Cell]]:
    sizes = (50, 100)
    plan: list[tuple[str, Document, Cell]] = [
        ("aie_weibull", {"alpha": alpha}, ApproximationCell(n, linear=(1.0, 3.0), power=alpha))
        for n, alpha in product(sizes, (1.0, 1.5))
    ]
    for varied in ("kappa_2", "kappa_1"):
        for n, before, after in product(sizes, (0.5, 0.7), (1.5, 2.0)):
            terms = [(0.5, 1.0), (before, after)][:: 1 if varied == "kappa_2" else -1]
            labels = {varied: before, f"{varied}_after": after}
            plan.append((f"aie_quadratic_{varied}", labels, ApproximationCell(n, terms[0], terms[1])))
    return plan
