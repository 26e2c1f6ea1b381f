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
    """Hide the libraries' notices about themselves, on which a user of plals cannot act."""
    with warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        yield


def pymc_model(design: Design, for_sampling: bool = False) -> Any:
    with quietly():
        try:
            from plals_bayes.model import graph
        except (OSError, ValueError) as error:
            if os.access(Path.home(), os.W_OK):
                raise
            raise OSError(
                f"PyMC cannot start, because it keeps files in your home folder, {Path.home()}, and cannot write "
                f"there ({error}). Set the environment variable HOME to a folder that you can write in."
            ) from error
        return graph.build(design, for_sampling)
