"""Importing PyMC, which is slow, noisy, and needs folders to write in."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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


def allow_python_in_numba() -> None:
    """PyTensor warns of each step that its compiled code leaves to Python. Ours are meant to be."""
    warnings.filterwarnings("ignore", "Numba will use object mode to run plals_")
