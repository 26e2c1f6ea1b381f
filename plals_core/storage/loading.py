"""Opening any saved result for its model alone."""

from plals_core.files import PathLike
from plals_core.model.definition import LoadShareModel
from plals_core.storage import envelope
from plals_core.storage.encoding import decode_model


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

        model, data, _, document, _ = read_posterior(path)
        if document["under"] and model._own is not None:
            return model._times(model._own.chosen(document["under"], data))
    else:
        with envelope.reading(path):
            model = decode_model((document := envelope.read_json(path))["model"])
    return model.under(document["under"]) if document["under"] else model
