"""Importing PyMC, which is slow, noisy, and needs folders to write in."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from plals_bayes.model.design import Design


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the libraries' notices about themselves, on which a user cannot act, and give the remedy for one error."""
    with warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        try:
            yield
        except (OSError, ValueError) as error:
            if os.access(Path.home(), os.W_OK):
                raise
            raise OSError(
                f"PyMC keeps files in your home folder, {Path.home()}, and cannot write there ({error}). Set the "
                "environment variable HOME to a folder that you can write in."
            ) from error


def pymc_model(design: Design, packed: bool = False) -> Any:
    with quietly():
        from plals_bayes.model import graph

        return graph.build(design, packed)


def by_shape(design: Design) -> tuple[Any, ...]:
    """Designs that agree in this differ only in their ``pm.Data``."""
    return design.on_age and "widths" in design.arrays, *((name, value.shape) for name, value in design.arrays.items())
