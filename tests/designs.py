"""Designs and chains, for the tests that look inside the Bayesian package."""

from dataclasses import replace

import numpy as np

from plals_bayes import groups
from plals_bayes.model.design import design_for, with_endings, with_followed
from plals_bayes.model.followed import Followed
from plals_bayes.model.options import Options
from plals_bayes.model.stand_ins import StandIns
from plals_bayes.sampler.chains import Chains
from plals_core.data.dataset import spells_of, with_resolution
from plals_core.data.tables import tabulate
from plals_core.storage.netcdf import model_of


def design_of(data, clock="stage", priors=None, **options):
    """Like build_model's, with no spread, drift or common cause unless one is stated."""
    priors = {"spread": 0, "drift": 0, "common_cause": 0} | (priors or {})
    checked = Options.checked(data, clock=clock, priors=priors, **options)
    return design_for(checked, checked.variants[0])


def with_given(design, **arrays):
    return replace(design, given=design.given._replace(**arrays))


def with_data(design, data):
    """Other complete records, under the same grid and priors."""
    spells = with_resolution(data) if design.doubtful else spells_of(data)
    if design.followed is None:
        return with_spells(design, spells.flat(design.variant, data.n_components))
    followed = Followed.of_stand_ins(StandIns(spells, design.followed.n_groups), design.variant, data.n_components)
    return with_spells(design, followed.spells, followed)


def with_spells(design, spells, followed=None):
    tables = tabulate(spells, np.c_[design.options.origin, design.cuts])
    exposure = tables.component_time(spells.n_components) / design.given.time_scale
    design = with_given(design, events=tables.events, exposure=exposure)
    if followed is not None:
        return with_followed(design, followed)
    return design if spells.resolution is None else with_endings(design, spells)


def drawn(design, rng, draws, apart):
    """The variables from one tuned chain."""
    chains = Chains(design, 1, rng)
    chains.tune(max(7 * apart, 200))
    return chains.extend(draws * apart, draws)[0]


def model_at(design, free):
    options = design.options
    return model_of(
        groups.parameters(design, free), groups.constants(design), options.data.n_components, options.effects
    )
