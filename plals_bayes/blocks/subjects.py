"""Finding what plals has put into a user's PyMC model: a `Lives`, or a model from `build_model`."""

from typing import NamedTuple, Self

import pymc as pm

from plals_bayes.blocks.lives import LivesRV
from plals_bayes.blocks.tallies import Tallies
from plals_bayes.model.formulas import Array
from plals_bayes.model.pymc_model import built_in, is_built
from plals_core.wording import listing


class Subject(NamedTuple):
    """A `Lives`, with the expressions that it was given."""

    name: str
    tallies: Tallies
    load: Array
    b: Array
    factor: Array

    @classmethod
    def of(cls, variable: Array) -> Self:
        op = variable.owner.op
        return cls(variable.name, op.tallies, *op.dist_params(variable.owner))

    @property
    def has_factors(self) -> bool:
        return bool(self.factor.type.shape != (1,))


def subject_in(model: pm.Model, name: str | None) -> Subject | pm.Model:
    """The `Lives` of that name, or the only one, or else the model that `build_model` made."""
    found = {each.name: each for each in model.root.observed_RVs if isinstance(each.owner.op, LivesRV)}
    names = listing([f'"{each}"' for each in found])
    if name is not None:
        if (wanted := name if name in found else model.name_for(name)) not in found:
            known = f"It has {names}." if found else "It has none, so leave out lives."
            raise ValueError(f'This model has no Lives named "{name}". {known}')
        return Subject.of(found[wanted])
    if not found:
        return built_in(model)
    if len(found) > 1:
        raise ValueError(f"This model has several Lives, {names}. Say which one, with lives=.")
    if is_built(model):
        # The other is then evidence that was added to it.
        return built_in(model)
    return Subject.of(*found.values())
