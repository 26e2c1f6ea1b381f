"""Writing files so that none is ever half written, and no text in a table runs as a formula."""

import csv
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

PathLike = str | os.PathLike[str]


# The endings by which each kind of file that plals writes is known. The first is the usual one.
ENDINGS = {
    "CSV": (".csv", ".txt"),
    "HTML": (".html", ".htm"),
    "JSON": (".json", ".txt"),
    "netCDF": (".nc", ".nc4", ".netcdf", ".h5", ".hdf5"),
}
# A name that ends in any other way promises nothing.
_OTHER_ENDINGS = (
    ".xlsx .xlsm .xls .ods .tsv .parquet .pdf .doc .docx .md .xml .png .svg .jpg .zip .gz .pkl .pickle .npz"
)


def check_name(path: PathLike, kind: str) -> None:
    """Refuse a name that promises another kind of file."""
    ending = Path(path).suffix.lower()
    known = {each for endings in ENDINGS.values() for each in endings} | set(_OTHER_ENDINGS.split())
    if ending in known and ending not in ENDINGS[kind]:
        raise ValueError(
            f"{path} would hold {kind}, which is not what its name says. Name it "
            f"{Path(path).with_suffix(ENDINGS[kind][0])}."
        )


def writable(path: PathLike) -> Path:
    """The file that ``path`` means, once it is seen that it may be written."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it, or choose another.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    # A rename asks only the folder's leave, and an administrator needs none, so the file's mode is looked at too.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(f"Cannot write {path}: it is read-only. Make it writable, or choose another name.")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"Cannot write {path}: its folder is read-only. Choose another.")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces ``path`` only if the block ends without an error."""
    target = writable(path)
    temporary = target.with_name(f".plals-{secrets.token_hex(6)}.tmp")
    try:
        temporary.touch(0o600 if target.exists() else 0o666, exist_ok=False)  # the old file may be private
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            with suppress(OSError, AttributeError):  # its mode speaks of its own group, where systems have groups
                os.chown(temporary, -1, target.stat().st_gid)
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error).replace(str(temporary), str(path))
        raise type(error)(f"Cannot write {path}: {cause}. Nothing was changed. Try another place.") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """Write a table for a spreadsheet, in which no text may run as a formula."""
    check_name(path, "CSV")

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r"))
        return f"'{cell}" if risky else cell

    text = {name: table[name].map(inert) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    # Quoting keeps a name whole where the spreadsheet splits on semicolons.
    content = table.assign(**text).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    with replacing(path) as temporary:
        # Excel reads UTF-8 only if it is marked.
        temporary.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"))
