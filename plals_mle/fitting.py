"""From data and options to a fit."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from plals_core import tables
from plals_core.arrays import Floats, floats, whole
from plals_core.data import LoadShareData
from plals_core.errors import DataError, issue
from plals_core.limits import MAX_PIECES
from plals_core.model import LoadShareModel
from plals_mle import diagnosis
from plals_mle.likelihood import Likelihood
from plals_mle.procedure import Procedure
from plals_mle.records import records_of
from plals_mle.results import Fit

_MOST_BY_AUTO = 10
_PATIENCE = 2  # "auto" stops after this many extra pieces in a row have not paid for themselves


def fit(
    data: LoadShareData,
    *,
    n_pieces: int | Literal["auto"] | None = None,
    cuts: ArrayLike | None = None,
    origin: tables.Origin = "min",
    ordered: bool = True,
    search: Literal["together", "free"] | None = None,
    window: tuple[float, float] = (0.25, 0.75),
    min_failures: int = 3,
) -> Fit:
    """Fit the model by maximum likelihood. The defaults are the paper's.

    ``n_pieces`` is 2 unless ``cuts``, one list for each stage, say otherwise; "auto" chooses it by a BIC that counts
    the cuts. ``origin`` is "min" (each stage's shortest gap), "zero", or one time for each stage. ``ordered=False``
    lets gamma and b fall.

    Cuts that are not given are searched for, with at least ``min_failures`` in each piece. ``search="together"``,
    the default for two pieces, is the paper's: the stages' cuts move together between the quantiles in ``window``.
    "free", the default otherwise, moves each stage's cuts on their own, anywhere.

    >>> from plals_core import datasets
    >>> fit(datasets.two_motors()).model.cuts.tolist()
    [[207.0], [55.0]]
    """
    if not isinstance(data, LoadShareData):
        raise TypeError(
            f"data is a {type(data).__name__}, not a LoadShareData. Make one with plals_core.read or "
            "LoadShareData.from_failure_times."
        )
    tables.check_estimable(data)
    origins = tables.resolve_origin(data, origin)
    procedure = checked_procedure(n_pieces, cuts, origin, origins, ordered, search, window, min_failures)
    result = (_fit_best if procedure.auto else run)(data, procedure, origins)
    issue(result.warnings)
    return result


def checked_procedure(
    n_pieces: int | str | None,
    cuts: ArrayLike | None,
    origin: tables.Origin,
    origins: Floats,
    ordered: bool = True,
    search: str | None = None,
    window: tuple[float, float] = (0.25, 0.75),
    min_failures: int = 3,
) -> Procedure:
    if np.ndim(n_pieces) > 0:  # type: ignore[arg-type]
        raise ValueError(f'n_pieces={n_pieces!r} is a list, but n_pieces is a count, or "auto". For places, use cuts.')
    auto = isinstance(n_pieces, str) and n_pieces == "auto"
    count = 2 if auto or n_pieces is None else whole('n_pieces, unless "auto",', n_pieces, 1, MAX_PIECES)
    given = None
    if cuts is not None:
        given = tuple(tuple(row) for row in tables.resolve_cuts(cuts, origins).tolist())
        if auto or (n_pieces is not None and count != len(given[0]) + 1):
            raise ValueError(f"cuts make {len(given[0]) + 1} pieces, but n_pieces is {n_pieces!r}. Leave n_pieces out.")
        if search is not None:
            raise ValueError("Given cuts are not searched for. Leave out either cuts or search.")
        count = len(given[0]) + 1
    if search not in (None, "together", "free"):
        raise ValueError(f'search is {search!r}. Use "together" or "free".')
    if search == "together" and (auto or count > 2):
        raise ValueError('search="together" places one cut in each stage. Use n_pieces=2, or search="free".')
    if not isinstance(ordered, bool | np.bool_):
        raise ValueError(f"ordered must be True or False, not {ordered!r}.")
    span = floats("window", window)
    if span.shape != (2,) or not 0 < span[0] < span[1] < 1:
        raise ValueError(f"window is {window!r}. Give two rising fractions between 0 and 1, such as (0.25, 0.75).")
    usual = "together" if count == 2 and not auto else "free"
    return Procedure(
        n_pieces=count,
        origin=origin if isinstance(origin, str) else tuple(origins.tolist()),
        cuts=given,
        ordered=bool(ordered),
        search=None if given is not None or count == 1 else search or usual,
        window=(float(span[0]), float(span[1])),
        min_failures=whole("min_failures", min_failures, 1, 1_000_000_000),
        auto=auto,
    )


def run(data: LoadShareData, procedure: Procedure, origins: Floats, records: Floats | None = None) -> Fit:
    """Apply a procedure to a data set, without issuing the cautions."""
    cuts = np.empty((len(origins), 0)) if procedure.cuts is None else np.array(procedure.cuts)
    if procedure.search is not None:
        found = procedure.apply((records_of(data) if records is None else records)[None], data.n_components)
        if np.isfinite(found.loglik[0]):
            cuts = found.edges[0, :, 1:]
    likelihood = Likelihood.of(data, cuts, origins, procedure.ordered)
    diagnosis.check_stages(likelihood, origins)
    if cuts.shape[1] + 1 < procedure.n_pieces:
        raise diagnosis.no_cuts_found(procedure, likelihood)
    if procedure.search is not None:
        diagnosis.check_spread(data, likelihood)
    diagnosis.check_pieces(likelihood)
    loglik, gamma, b = likelihood.maximum()
    diagnosis.check_maximum(likelihood, loglik)
    model = LoadShareModel(gamma, b, cuts, origins, data.n_components)
    return Fit(data, model, loglik, diagnosis.cautions(likelihood, procedure, loglik, gamma, b), procedure)


def _fit_best(data: LoadShareData, procedure: Procedure, origins: Floats) -> Fit:
    best = run(data, replace(procedure, n_pieces=1, search=None), origins)
    records = records_of(data)
    # A piece costs its rate and one cut in each stage.
    price = (1 + len(origins)) * math.log(data.n_failures) / 2
    for n_pieces in range(2, _MOST_BY_AUTO + 1):
        extra = n_pieces - best.model.n_pieces
        if extra > _PATIENCE:
            break
        try:
            candidate = run(data, replace(procedure, n_pieces=n_pieces), origins, records)
        except DataError:  # too few failures for so many pieces
            break
        if candidate.loglik - best.loglik > price * extra:
            best = candidate
    return best
