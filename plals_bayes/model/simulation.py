"""The prior of the sampled variables, in NumPy."""

import numpy as np

from plals_bayes.model import formulas
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_core.arrays import Floats


def prior_draws(design: Design, draws: int, rng: np.random.Generator, level: bool = True) -> Arrays:
    """Independent draws of the sampled variables from their prior, as one chain. ``level=False`` is vague about it."""
    free = {name: rng.standard_normal((1, draws, *shape)) for name, shape in design.free_shapes().items()}
    if "term_z" in free:
        free["term_z"] = formulas.term_draws(*formulas.term_parameters(design.arrays), rng, free["term_z"].shape)
    if design.priors.mttf is None or not level:
        return free | {"level": formulas.LEVEL_SD * free["level"]}
    return free | {"level": formulas.level_draws(design.on_age, *level_arguments(design, free), rng, (1, draws))}


def level_arguments(design: Design, free: Arrays) -> tuple[Floats, Floats, Floats, Floats]:
    given = design.arrays
    relative = formulas.log_gammas(np, given, free)[..., None] + formulas.log_shapes(np, given, free)[1]
    return formulas.level_parameters(np, given, free, relative)
