"""Reading a saved fit or bootstrap back."""

from plals_core.errors import DataError
from plals_core.files import PathLike
from plals_core.storage import envelope
from plals_core.storage.encoding import decode_data, decode_model, decode_warnings, tupled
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
        data = decode_data(document["data"])
        procedure = Procedure(**tupled(document["settings"]))
        saved = document if document["kind"] == "fit" else document["fit"]
        model, cautions = decode_model(saved["model"]), decode_warnings(saved["warnings"])
        fit = Fit(data, model, saved["loglik"], cautions, procedure)._requiring(document["required"])
        result: Fit | Bootstrap = fit
        if document["kind"] != "fit":
            draws = decode_model(document["model"])
            result = Bootstrap(fit, data, draws, document["n_failed"], decode_warnings(document["warnings"]))
            result = result._requiring(fit._required)
        return result._under(document["under"]) if document["under"] else result
