"""Saved results: the format version, safe writing, and the parts that every kind of file shares."""

import csv
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plals_core import errors
from plals_core.data import LoadShareData, Source
from plals_core.errors import DataError, PlalsWarning
from plals_core.model import LoadShareModel
from plals_core.version import __version__

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]
Document = dict[str, Any]
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces ``path`` only if the block ends without an error."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it, or choose another.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    temporary = target.with_name(f".plals-{secrets.token_hex(6)}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """Write a table for a spreadsheet, in which no text may run as a formula."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r"))
        return f"'{cell}" if risky else cell

    text = {name: table[name].map(inert) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    # Quoting keeps a name whole where the spreadsheet splits on semicolons.
    content = table.assign(**text).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    with replacing(path) as temporary:
        # Excel reads UTF-8 only if it is marked.
        temporary.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"))


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong while a saved file is taken apart into one clear error."""
    try:
        yield
    except DataError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise DataError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    except Exception as error:
        raise damaged(path) from error


def damaged(path: PathLike) -> DataError:
    return DataError(
        f"{path} is damaged, or is not a result saved by plals. Restore it from a copy, or fit and save again."
    )


def is_netcdf(path: PathLike) -> bool:
    with reading(path), Path(path).open("rb") as file:
        return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


def header(kind: str) -> Document:
    return {"format": "plals", "format_version": FORMAT_VERSION, "package_version": __version__, "kind": kind}


def check_header(path: PathLike, found: Any) -> None:
    if found["format"] != "plals" or found["format_version"] < 1:
        raise damaged(path)
    if found["format_version"] > FORMAT_VERSION:
        raise DataError(
            f"{path} was saved by a newer plals, in format version {found['format_version']}; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade plals to open it."
        )


def checksum(content: Any) -> str:
    """A digest of JSON content, so that a changed digit is noticed rather than believed."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, allow_nan=False).encode()).hexdigest()


def write_json(path: PathLike, kind: str, content: Document) -> None:
    """Save a result. ``content["model"]``, from `encode_model`, is what `load` gives back."""
    document = header(kind) | {"checksum": checksum(content)} | content
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: PathLike) -> Document:
    with reading(path):
        document = json.loads(Path(path).read_bytes())
        check_header(path, document)
        envelope = {*header(""), "checksum"}
        if document["checksum"] != checksum({key: value for key, value in document.items() if key not in envelope}):
            raise damaged(path)
        return document


def encode_model(model: LoadShareModel) -> Document:
    return {name: value.tolist() for name, value in model.parameters().items()} | {"n_components": model.n_components}


def decode_model(content: Document) -> LoadShareModel:
    return LoadShareModel(**content)


def encode_warnings(cautions: Iterable[PlalsWarning]) -> list[Document]:
    return [{"category": type(caution).__name__, "message": str(caution)} for caution in cautions]


def decode_warnings(content: list[Document]) -> tuple[PlalsWarning, ...]:
    known = {category.__name__: category for category in errors.PlalsWarning.__subclasses__()}
    return tuple(known.get(entry["category"], PlalsWarning)(entry["message"]) for entry in content)


def encode_description(data: LoadShareData) -> Document:
    """All of a data set but its two numeric tables."""
    return {
        "n_components": data.n_components,
        "names": None if data.labels is None else data.names,
        "unit": data.unit,
        "source": None if data.source is None else asdict(data.source),
        "warnings": encode_warnings(data.warnings),
    }


def encode_data(data: LoadShareData) -> Document:
    gaps = data.gaps.astype(object)
    gaps[np.isnan(data.gaps)] = None
    return encode_description(data) | {"gaps": gaps.tolist(), "censored": data.censored.astype(int).tolist()}


def decode_data(content: Document) -> LoadShareData:
    data = LoadShareData.from_gaps(
        content["gaps"], content["censored"], content["n_components"], names=content["names"]
    )
    source = content["source"]
    if source is not None:
        columns = tuple((name, role) for name, role in source["columns"])
        source = Source(source["name"], source["form"], columns, tuple(source["ignored"]), tuple(source["notes"]))
    cautions = decode_warnings(content["warnings"])
    return LoadShareData(data.gaps, data.censored, data.n_components, data.labels, content["unit"], source, cautions)


def load(path: PathLike) -> LoadShareModel:
    """The model in a saved fit, bootstrap or posterior. It needs no PyMC."""
    if is_netcdf(path):
        from plals_core.netcdf import read_posterior

        return read_posterior(path).model
    with reading(path):
        return decode_model(read_json(path)["model"])
