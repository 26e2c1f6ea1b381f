"""Designs and chains, for the tests that look inside the Bayesian package."""

from dataclasses import replace

import numpy as np

from plals_bayes import groups
from plals_bayes.model import common_cause
from plals_bayes.model.design import design_for, with_doubtful, with_records
from plals_bayes.model.options import Options
from plals_bayes.sampler.chains import Chains
from plals_core.data.dataset import spells_of, with_resolution
from plals_core.data.tables import tabulate
from plals_core.storage.netcdf import model_of


def design_of(data, clock="stage", priors=None, **options):
    """Like build_model's, with no spread or common cause unless one is stated."""
    priors = {"spread": 0, "common_cause": 0} | (priors or {})
    checked = Options.checked(data, clock=clock, priors=priors, **options)
    return design_for(checked, checked.variants[0])


def with_given(design, **arrays):
    return replace(design, given=design.given._replace(**arrays))


def with_data(design, data):
    """Other complete records, under the same grid and priors."""
    spells = with_resolution(data) if design.doubtful else spells_of(data)
    tables = tabulate(spells, np.c_[design.options.origin, design.cuts], design.on_age)
    exposure = tables.component_time(data.n_components) / design.given.time_scale
    design = with_given(design, events=tables.events, exposure=exposure)
    if design.stand_ins is not None:
        return with_records(design, design.stand_ins._replace(spells=spells))
    if design.doubtful is not None:
        return with_doubtful(design, common_cause.of_tables(spells, design.cuts, design.on_age))
    return design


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
