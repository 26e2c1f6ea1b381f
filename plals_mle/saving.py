"""Reading a saved fit or bootstrap back."""

from typing import Any

from plals_core.errors import DataError
from plals_core.files import PathLike
from plals_core.storage import envelope
from plals_core.storage.encoding import decode_data, decode_model, decode_warnings, tupled
from plals_core.storage.envelope import Document
from plals_mle.by_mode import BootstrapByMode, FitByMode
from plals_mle.estimation.procedure import Procedure
from plals_mle.results import Bootstrap, Fit


def load(path: PathLike) -> Fit | Bootstrap:
    """Read a saved fit or bootstrap. Nothing is refitted.

    Parameters
    ----------
    path
        A file that `Fit.save` or `Bootstrap.save` wrote.

    Returns
    -------
    Fit or Bootstrap
        The whole result, with its data.
    """
    if envelope.is_netcdf(path):
        raise DataError(f"{path} is a netCDF file, not a maximum-likelihood fit. For a posterior use plals_bayes.load.")
    document = envelope.read_json(path)
    with envelope.reading(path):
        result = _as_fitted(document, is_a_fit=document["kind"] == "fit")
        return result._under(document["under"]) if document["under"] else result


def _as_fitted(document: Document, is_a_fit: bool) -> Any:
    data, required = decode_data(document["data"]), document["required"]
    if "modes" in document:
        modes = {name: _as_fitted(each, is_a_fit) for name, each in zip(data._by_mode, document["modes"], strict=True)}
        fits = modes if is_a_fit else {name: each.fit for name, each in modes.items()}
        whole = FitByMode.joining(data, fits)._requiring(required)
        return whole if is_a_fit else BootstrapByMode.joining(whole, modes)._requiring(required)
    saved, procedure = document if is_a_fit else document["fit"], Procedure(**tupled(document["settings"]))
    model, cautions = decode_model(saved["model"]), decode_warnings(saved["warnings"])
    fit = Fit(data, model, saved["loglik"], cautions, procedure)._requiring(required)
    if is_a_fit:
        return fit
    draws, cautions = decode_model(document["model"]), decode_warnings(document["warnings"])
    return Bootstrap(fit, data, draws, document["n_failed"], cautions)._requiring(required)
