from plals_bayes.model.choices import Choices
from plals_bayes.model.design import prepare


def design_of(data, clock="stage", priors=None, **options):
    """Like build_model's, with no spread unless one is stated."""
    choices = Choices.checked(data, clock=clock, priors={"spread": 0} | (priors or {}), **options)
    return prepare(data, choices, clock)
