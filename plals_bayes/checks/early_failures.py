"""Whether the draws have early failures. Wear can cancel a falling term, so this looks at the hazard itself."""

import numpy as np
import pandas as pd

from plals_core.model.by_system import Watched
from plals_core.model.definition import LoadShareModel, thinned

_DRAWS = 1_000
_FALL = 2.0  # the factor by which a hazard must fall from its start


def likeliest(model: LoadShareModel, spells: Watched) -> tuple[float, int]:
    """The chance of such a fall within the times that were seen, and its stage: the first in which it is likely."""
    draws = thinned(model, _DRAWS)
    (edges, rates), on_age = draws.stages(), np.broadcast_to(draws._on_age, draws.shape)[:, None]
    longest = np.zeros((*draws.shape, model.n_stages))
    rules = np.broadcast_to(draws.clock if draws.repair is None else draws.repair, draws.shape)
    for rule in np.unique(rules).tolist():
        flat = spells.flat(rule).up_to(model.n_stages)
        by_stratum = pd.Series(flat.stop).groupby(flat.stratum).max()
        longest[np.ix_(rules == rule, by_stratum.index)] = by_stratum
    falls = rates[..., 0] > _FALL * np.min(rates, axis=-1, where=edges < longest[..., None], initial=np.inf)
    falls[:, 1:] &= ~on_age  # on which a later stage's pieces do not count from its start
    chances = falls.mean(axis=0)
    stage = int(np.argmax(chances > 0.5))
    return float(chances[stage]), stage
