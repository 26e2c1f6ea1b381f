"""The fits behind a report: made from data, or found in a saved result."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import plals_mle
from plals_core import DataError, LoadShareData, progress
from plals_core.storage import envelope
from plals_mle import Fit

if TYPE_CHECKING:
    from plals_bayes import Posterior

# The other settings are for the likelihood fit alone.
_FOR_BOTH = {"ordered", "clock", "effects", "load_rule", "repair"}
_AFTER_A_FIT = "figures", "likelihood"
_AFTER_A_LOGS_FIT = "factors", "outages", "likelihood_of_a_log", "figures"  # the slowest comes early


class Fits(NamedTuple):
    fit: Fit | DataError | None  # the error says why it could not be made
    posterior: "Posterior | None"
    settings: dict[str, Any]  # with which the posterior can be made again, from part of the log


def quick(data: LoadShareData, settings: dict[str, Any]) -> Fits:
    progress.doing("Fitting")
    return Fits(plals_mle.fit(data, **settings), None, {})


def both(data: LoadShareData, settings: dict[str, Any], sampling: dict[str, Any], question: dict[str, Any]) -> Fits:
    """``settings`` are the model's, and the other two are further options of the posterior."""
    import plals_bayes
    from plals_bayes import second_core

    second_core.will_need(*(_AFTER_A_LOGS_FIT if data._has_repairs else _AFTER_A_FIT))
    progress.doing("Fitting")
    fit, shared = _beside(data, settings), {name: settings[name] for name in _FOR_BOTH & set(settings)}
    return Fits(fit, plals_bayes.fit(data, **shared, **sampling, **question), shared | sampling)


def _beside(data: LoadShareData, settings: dict[str, Any]) -> Fit | DataError | None:
    """The likelihood fit, or why the default one cannot be made. One that the user specified must succeed."""
    is_specified = bool(settings.keys() - _FOR_BOTH)
    if data._by_mode and not is_specified:  # a bootstrap of each mode would take longer than all the rest
        return None
    settings = {name: value for name, value in settings.items() if value != "both"}
    if data._has_repairs and not is_specified:
        settings.setdefault("clock", "age")  # so that both fits use a register's whole history
    try:
        return plals_mle.fit(data, **settings)
    except DataError as error:
        if is_specified:
            raise
        return error


def is_saved(path: Path) -> bool:
    """Whether a file holds a result, and not records. A pipe can be read only once, and holds records."""
    return path.expanduser().is_file() and (path.suffix.lower() in (".nc", ".json") or envelope.is_netcdf(path))


def of_saved(result: Any) -> Fits:
    result = result._source or result
    if isinstance(result, plals_mle.Bootstrap | Fit):
        return Fits(result if isinstance(result, Fit) else result.fit, None, {})
    shared = {name: value for name in _FOR_BOTH if (value := result.settings.get(name)) is not None}
    own = {name: result.settings[name] for name in ("priors", "cuts")}
    return Fits(_beside(result.data, shared), result, shared | own)
