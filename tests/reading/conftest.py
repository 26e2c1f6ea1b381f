import numpy as np
import openpyxl
import pytest

from plals_core import DataError, read


@pytest.fixture
def read_text(tmp_path):
    """Read a file with this content. A slash with spaces around it ends a line."""

    def reader(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.replace(" / ", "\n").encode())
        return read(path, **options)

    return reader


@pytest.fixture
def refusal(read_text):
    """The message with which this content is refused."""

    def message(content, **options):
        with pytest.raises(DataError) as error:
            read_text(content, **options)
        return str(error.value)

    return message


@pytest.fixture
def workbook(tmp_path):
    """Write sheets of rows as an xlsx file, after ``edit`` has had the first."""

    def writer(*sheets, edit=None):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for number, rows in enumerate(sheets, 1):
            sheet = book.create_sheet(f"Sheet{number}")
            for row in rows:
                sheet.append(list(row))
        if edit:
            edit(book.worksheets[0])
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return writer


@pytest.fixture(scope="session")
def stages():
    """Each system's gaps as text, such as "65 37, 84 166+"."""

    def show(data):
        return ", ".join(
            " ".join(f"{gap:.10g}{'+' * bool(flag)}" for gap, flag in zip(*row, strict=True) if not np.isnan(gap))
            for row in zip(data.gaps, data.censored, strict=True)
        )

    return show
