"""Files that are known, by their first bytes, to be no table."""

import re

from plals_core.errors import DataError

_SAVED = "Give the records themselves. To ask a saved result more, use plals predict, or its package's load."
_EXPORT = "Export the table from the program that made it, as CSV or xlsx."
_KINDS = {
    rb'\{"format": "plals"': ("a result that plals saved", _SAVED),
    rb"\x89HDF\r\n": ("a netCDF or HDF5 file, such as a posterior that plals saved", _SAVED),
    rb"%PDF-": ("a PDF", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM....\0\0\0\0|RIFF....WEBP|....ftyp": ("a picture", _EXPORT),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": ("a compressed archive", "Unpack it first."),
    rb"PAR1\x15": ("a Parquet file", "Save it as CSV, or read it with pandas and give the DataFrame."),
    rb"SQLite format 3\0|\0\x01\0\0Standard ": ("a database", _EXPORT),
    rb"\s*<(?i:!doctype html|html|\?xml|svg)": ("a web page or an XML file", _EXPORT),
}


def refuse_other_kinds(name: str, content: bytes) -> None:
    for start, (kind, remedy) in _KINDS.items():
        if re.match(start, content[:200], re.DOTALL):
            raise DataError(f"{name} is {kind}, not a text table or an xlsx workbook. {remedy}")
