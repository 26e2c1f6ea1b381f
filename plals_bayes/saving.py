"""Reading a saved posterior back."""

import pandas as pd

from plals_bayes import groups
from plals_bayes.by_mode import PosteriorByMode
from plals_bayes.checks.verdict import Verdict
from plals_bayes.posterior import Posterior
from plals_core.errors import DataError
from plals_core.files import PathLike
from plals_core.storage import envelope, netcdf
from plals_core.storage.encoding import decode_warnings, tupled


def load(path: PathLike) -> Posterior:
    """Read a saved posterior. It needs no PyMC.

    Parameters
    ----------
    path
        A file that `Posterior.save` wrote.

    Returns
    -------
    Posterior
        The whole result, with its data.
    """
    if not envelope.is_netcdf(path):
        envelope.read_json(path)
        raise DataError(f"{path} holds a maximum-likelihood result, not a posterior. Use plals_mle.load.")
    saved = netcdf.read_posterior(path)
    with envelope.reading(path):
        post = _as_fitted(saved)._requiring(saved.notes["required"])
        return post._under(saved.notes["under"]) if saved.notes["under"] else post


def _as_fitted(saved: netcdf.SavedPosterior) -> Posterior:
    model, data, trees, notes, own, modes = saved
    if modes:
        return PosteriorByMode.joining(
            data, dict(zip(data._by_mode, map(_as_fitted, modes), strict=True)), notes["settings"]
        )
    verdict, cautions = Verdict(**tupled(notes["verdict"])), decode_warnings(notes["warnings"])
    if verdict.sampler == "metropolis" and "energy" not in trees["sample_stats"]:  # format versions 5 to 7
        trees["sample_stats"] = groups.as_from_nuts(trees["sample_stats"])
    table = pd.DataFrame.from_dict(notes["clocks"], "index").rename_axis("clock") if notes.get("clocks") else None
    settings, seed = notes["settings"], notes["predictive_seed"]
    return Posterior(data, model, verdict, cautions, settings, trees, seed, table, own, notes["lives"])
