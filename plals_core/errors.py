"""The error for bad data, and the classes of statistical caution."""


class DataError(ValueError):
    """The data, or a saved file, cannot give what was asked. The message says where, what, and the remedy."""


class PlalsWarning(UserWarning):
    """A statistical caution. It is issued as a warning and also kept on the result.

    Attributes
    ----------
    code : str
        A name that stays the same from release to release, such as "order-contradicted". The wording may change.
    """

    code = "other"


class DataWarning(PlalsWarning):
    """Part of the data was left out, or was read in a way that deserves a look."""


class ConstraintWarning(PlalsWarning):
    """An estimate sits on a constraint, or the data contradict the order of gamma or b."""


class ConvergenceWarning(PlalsWarning):
    """An optimiser, a sampler or some bootstrap replicates did not finish properly."""


class ExtrapolationWarning(PlalsWarning):
    """An answer lies where the data do not reach, so it rests on the model's form."""


class FitWarning(PlalsWarning):
    """The model does not describe the data."""


class IntervalWarning(PlalsWarning):
    """An interval is known to be too narrow, or holds impossible values."""


class OriginWarning(PlalsWarning):
    """An answer is shaped by the failure-free period that a positive origin implies."""


class OptionWarning(PlalsWarning):
    """An option was given that has no effect beside the others, or on these data."""
