"""The prior of the sampled variables, in NumPy."""

import numpy as np

from plals_bayes.kernels.constants import LEVEL_SD
from plals_bayes.model import formulas, stated_life, terms
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays


def prior_draws(design: Design, count: int, rng: np.random.Generator) -> Arrays:
    """Independent draws, as one chain."""
    free = {name: rng.standard_normal((1, count, *shape)) for name, shape in design.free_shapes().items()}
    if "term_z" in free:
        free["term_z"] = terms.draw(*design.given.term_prior, rng, free["term_z"].shape)
    if design.given.mttf_centre is None:
        free["level"] *= LEVEL_SD
    else:
        free["level"] = stated_life.draw(design.on_age, *formulas.level_prior(np, design.given, free), rng, (1, count))
    return free


def log_priors(design: Design, free: Arrays) -> Arrays:
    """For each sampled variable, its log density in each draw."""
    given = design.given
    densities = {name: formulas.normal_logp(value) for name, value in free.items()}
    if "term_z" in free:
        densities["term_z"] = formulas.term_logp(np, free["term_z"], *given.term_prior)
    if given.mttf_centre is None:
        densities["level"] = formulas.normal_logp(free["level"], LEVEL_SD)
    else:
        densities["level"] = stated_life.logp(design.on_age, free["level"], *formulas.level_prior(np, given, free))
    return {name: value.reshape(*free["level"].shape, -1).sum(axis=-1) for name, value in densities.items()}
