"""Opening any saved result for its model alone."""

from plals_core.files import PathLike
from plals_core.model.definition import LoadShareModel
from plals_core.results.by_mode import joined
from plals_core.storage import envelope
from plals_core.storage.encoding import decode_data, decode_model


def load(path: PathLike) -> LoadShareModel:
    """Read the model in a saved fit, bootstrap or posterior. It needs no PyMC.

    Parameters
    ----------
    path
        A file that a result's ``save`` wrote.

    Returns
    -------
    LoadShareModel
        With the result's draws, if it has any.
    """
    if envelope.is_netcdf(path):
        from plals_core.storage.netcdf import read_posterior

        model, data, _, document, *_ = read_posterior(path)
        if document["under"] and model._own is not None:
            return model._times(model._own.chosen(document["under"], data))
    else:
        with envelope.reading(path):
            document = envelope.read_json(path)
            models = [decode_model(each["model"]) for each in document.get("modes") or [document]]
            model = joined(models, decode_data(document["data"])) if "modes" in document else models[0]
    return model.under(document["under"]) if document["under"] else model
