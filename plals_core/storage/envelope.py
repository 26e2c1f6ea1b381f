"""What every saved file has around its content: a format version and a checksum."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from plals_core.errors import DataError
from plals_core.files import ENDINGS, PathLike, check_name, replacing
from plals_core.storage.migrations import upgraded
from plals_core.version import __version__

FORMAT_VERSION = 14
Document = dict[str, Any]
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong while a saved file is taken apart into one clear error."""
    try:
        yield
    except DataError:
        raise
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        raise DataError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    except (PermissionError, BlockingIOError):
        raise DataError(
            f"{path} cannot be opened: another program holds it open, or you may not read it. Close it there, or "
            "check its permissions."
        ) from None
    except Exception as error:
        raise damaged(path) from error


def damaged(path: PathLike) -> DataError:
    return DataError(f"{path} is damaged. Restore it from a copy, or fit and save again.")


def _not_a_result(path: PathLike) -> DataError:
    return DataError(
        f"{path} is not a result saved by plals. If it holds failure records, fit them first, as in: "
        f'plals bayes "{path}" --save result.nc. Then give result.nc.'
    )


def is_netcdf(path: PathLike) -> bool:
    with reading(path), Path(path).expanduser().open("rb") as file:
        return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


def header(kind: str) -> Document:
    return {"format": "plals", "format_version": FORMAT_VERSION, "package_version": __version__, "kind": kind}


def check_header(path: PathLike, found: Any) -> None:
    if not isinstance(found, dict) or found.get("format") != "plals":
        raise _not_a_result(path)
    if found["format_version"] < 1:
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
    check_name(path, "JSON")
    document = header(kind) | {"checksum": checksum(content)} | content
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: PathLike) -> Document:
    with reading(path):
        content = Path(path).expanduser().read_bytes()
        if not _may_be_saved(path, content):
            raise _not_a_result(path)
        document = json.loads(content)
        check_header(path, document)
        envelope = {*header(""), "checksum"}
        if document["checksum"] != checksum({key: value for key, value in document.items() if key not in envelope}):
            raise damaged(path)
        return upgraded(document, document["format_version"])


def _may_be_saved(path: PathLike, content: bytes) -> bool:
    """A result that has lost its beginning is still known by its name."""
    named_as_one = Path(path).suffix.lower() in (".json", *ENDINGS["netCDF"])
    return named_as_one or content.lstrip().startswith(b"{") or b'"plals"' in content[:1000]
