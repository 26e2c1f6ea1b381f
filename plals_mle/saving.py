"""Reading a saved fit or bootstrap back."""

from typing import Any

from plals_core import storage
from plals_core.errors import DataError
from plals_mle.procedure import Procedure
from plals_mle.results import Bootstrap, Fit


def load(path: storage.PathLike) -> Fit | Bootstrap:
    """The fit or bootstrap that ``.save(path)`` wrote. Nothing is refitted."""
    if storage.is_netcdf(path):
        raise DataError(f"{path} is a netCDF file, not a maximum-likelihood fit. For a posterior use plals_bayes.load.")
    document = storage.read_json(path)
    with storage.reading(path):
        data = storage.decode_data(document["data"])
        procedure = Procedure(**{name: _tupled(value) for name, value in document["settings"].items()})
        saved = document if document["kind"] == "fit" else document["fit"]
        model, cautions = storage.decode_model(saved["model"]), storage.decode_warnings(saved["warnings"])
        fit = Fit(data, model, saved["loglik"], cautions, procedure)
        if document["kind"] == "fit":
            return fit
        draws = storage.decode_model(document["model"])
        return Bootstrap(fit, data, draws, document["n_failed"], storage.decode_warnings(document["warnings"]))


def _tupled(value: Any) -> Any:
    return tuple(_tupled(item) for item in value) if isinstance(value, list) else value
