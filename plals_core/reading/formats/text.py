"""From the bytes of a CSV, TSV or text file to a grid of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from plals_core.arrays import Ints
from plals_core.errors import DataError
from plals_core.limits import MAX_CELLS
from plals_core.reading.cells.shapes import Cells, kind_of, objects
from plals_core.reading.cells.table import check_size
from plals_core.reading.formats.layout import Grid
from plals_core.remedies import spell

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932)), "gb18030", "cp949", "big5"]
_STRAY_BYTES = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}
_SAMPLE = 1 << 16  # characters that are looked at to judge the encoding and the separator


def read_text(name: str, content: bytes, encoding: str | None) -> Grid:
    _check_size_early(name, content)
    notes: list[str] = []
    text = _decode(name, content, encoding, notes)
    _refuse_binary(name, text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", " ").rstrip("\x1a")
    # Excel obeys this line and does not show it, so it has no row number.
    hint = re.match(r'"?sep=([^\n"])"?\n', text, re.IGNORECASE)
    text = text[hint.end() :] if hint else text
    separator = hint[1] if hint else _separator(text[:_SAMPLE])
    if separator == " ":
        text = re.sub(r"(?m)(?<! ) +$", "", text.replace("\t", " "))
    if '" ' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text) if separator != " " else text
    cells, lengths = _split(name, text, separator)
    return Grid(name, cells, np.arange(1, len(cells) + 1), np.arange(1, cells.shape[1] + 1), notes, separator, lengths)


def _refuse_binary(name: str, text: str, one_in: int = 5) -> None:
    """By its share of control characters."""
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text[:_SAMPLE])) > 2 + len(text[:_SAMPLE]) // one_in:
        raise DataError(f"{name} is not a text table or an xlsx workbook. Save it as CSV or xlsx.")


def _check_size_early(name: str, content: bytes) -> None:
    """From the lines, and the cells in the first of them. Counting every cell of such a file takes many seconds."""
    if len(content) <= MAX_CELLS:
        return
    start = content[:_SAMPLE].replace(b"\0", b"").decode("latin-1").replace("\r", "")
    rows = list(_records(start, _separator(start), strict=False))
    rows_in_a_line = min(len(rows) / max(start.count("\n"), 1), 1)  # a quoted cell may hold several lines
    check_size(name, int(content.count(b"\n") * rows_in_a_line), max(map(len, rows), default=0))


def _decode(name: str, content: bytes, encoding: str | None, notes: list[str]) -> str:
    remedy = "give the right one" if encoding else f"name it with {spell('encoding', 'NAME')}"
    encoding = encoding or _marked_encoding(content)
    if encoding is None:
        with suppress(UnicodeDecodeError):
            return content.decode("utf-8")
        _refuse_binary(name, content[:_SAMPLE].decode("latin-1"), one_in=25)  # random bytes have one in twelve
        encoding = _code_page(content)
        if encoding == "utf-8":
            notes.append("A few bytes are not UTF-8, unlike the rest of the text, and were read as Latin-1.")
            return content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        notes.append(f"The text is not UTF-8, and was read as {encoding}. If names look wrong, give the encoding.")
    try:
        text = content.decode(encoding)
        text.encode()
    except LookupError:
        raise DataError(f'"{encoding}" is not a text encoding. Try {spell("encoding", "cp1252")}.') from None
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{name}, row {row}: the text is not valid {encoding}. Save the file as CSV in UTF-8. If it has another "
            f"encoding, {remedy}."
        ) from None
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    lines = b"\n".join(islice((line for line in io.BytesIO(content) if not line.isascii()), 200))[:_SAMPLE]
    as_utf8 = lines.decode("utf-8", "replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # edited in two programs
    # Detectors misjudge a few accents among plain letters, which is nearly always Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", lines):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _records(text: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="\n")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(sample: str) -> str:
    """The separator that sets values apart in most rows. Commas and spaces come last, since numbers hold them too."""
    scores = {}
    for separator in "\t;|, ":
        rows = [row for row in islice(_records(sample, separator, strict=False), 200) if any(row[1:])]
        scores[separator] = sum(any(kind_of(cell.strip()) in ("number", "date") for cell in row[:50]) for row in rows)
    best = max(scores[separator] for separator in "\t;|,")
    if 4 * best < scores[" "] and not any(sample.count(separator) * 2 > scores[" "] for separator in ",;"):
        return " "
    if not best:
        return max(",\t;|", key=sample.count)
    return next(separator for separator, score in scores.items() if score >= 0.7 * best)


def _quoted_batches(name: str, text: str, separator: str) -> Iterator[tuple[list[str], list[int]]]:
    records, n_rows = _records(text, separator, strict=True), 0
    while True:
        batch: list[list[str]] = []
        try:
            batch.extend(islice(records, 256))
        except csv.Error:
            raise DataError(
                f"{name}, row {n_rows + len(batch) + 1}: a quotation mark is not closed where its cell ends, or "
                'the cell is far too long. Close it, and write a quotation mark inside a cell as "".'
            ) from None
        if not batch:
            return
        n_rows += len(batch)
        yield list(map(str.strip, chain.from_iterable(batch))), list(map(len, batch))


def _plain_batches(text: str, separator: str) -> Iterator[tuple[list[str], list[int]]]:
    """The same for ASCII with no quotation marks, which can be split far faster than it can be parsed."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _SAMPLE) + 1 or len(text)
        lines, start = text[start:end].removesuffix("\n") + "\n", end
        characters = np.frombuffer(lines.encode(), dtype=np.uint8)
        breaks = (characters == ord(separator)) | (characters == ord("\n"))
        fields = lines.replace("\n", separator).split(separator)[:-1]
        if (characters[~breaks] <= ord(" ")).any():
            fields = list(map(str.strip, fields))
        yield fields, np.diff(np.flatnonzero(characters[breaks] == ord("\n")), prepend=-1).tolist()


def _split(name: str, text: str, separator: str) -> tuple[Cells, Ints]:
    """The cells, padded to a rectangle, and the number of fields in each row."""
    plain = text.isascii() and '"' not in text and separator in "\t;|,"
    flat: list[str] = []
    counts: list[int] = []
    width, repetitive = 0, True
    for fields, widths in _plain_batches(text, separator) if plain else _quoted_batches(name, text, separator):
        counts.extend(widths)
        width = max(width, *widths)
        check_size(name, len(counts), max(width, 1))
        # Equal cells share one string, which halves the memory of a long table.
        shared: dict[str, str] = {}
        flat.extend(map(shared.setdefault, fields, fields) if repetitive else fields)
        repetitive = repetitive and len(shared) < 0.6 * len(fields)
    lengths = np.array(counts, dtype=np.int64)
    if len(flat) == len(counts) * width:
        return objects(flat).reshape(len(counts), width), lengths
    cells = np.full((len(counts), width), "", dtype=object)
    cells[np.arange(width) < lengths[:, None]] = objects(flat)
    return cells, lengths
