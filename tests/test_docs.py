"""The examples in the README, the docs and the docstrings all run, and the reference is whole."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from surface import BLOCK, public, run_examples

from plals_core.cautions import CLASS_OF
from plals_core.life.lifetime import Lifetime
from plals_core.results.forecast import Forecast

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = [ROOT / "docs" / f"{name}.md" for name in ("start", "your-file", "how-long", "how-often", "what-to-change")]
OTHERS = [page for page in PAGES if page not in MANUAL and BLOCK.search(page.read_text(encoding="utf-8"))]


@pytest.mark.slow
def test_the_manuals_examples_run_in_order_and_its_first_file_draws_no_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = {page.stem: run_examples(page) for page in MANUAL}
    assert "Wrote the report" in printed["start"]
    assert "Warning" not in printed["start"]
    assert re.findall("Warning: (.{16})", printed["how-often"]) == ["In the back-test"]  # of which that page tells


@pytest.mark.slow
@pytest.mark.parametrize("page", OTHERS, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:PyTensor could not link")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
@pytest.mark.parametrize("package", ["plals_core", "plals_mle", "plals_bayes"])
def test_docstring_examples_give_what_they_show(package):
    modules = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    ("name", "thing"), public(Forecast, Lifetime).items(), ids=lambda value: value if isinstance(value, str) else ""
)
def test_everything_public_has_a_numpy_docstring_with_every_parameter(name, thing):
    text = inspect.getdoc(thing)
    assert text
    assert not text.startswith(f"{name.rpartition('.')[2]}(")  # what a dataclass makes up
    if inspect.isclass(thing) and (issubclass(thing, Exception) or "Attributes" in text or thing is Lifetime):
        return  # plals makes these, and a user never calls them
    if callable(thing):
        sections = NumpyDocString(text)
        explained = [
            part.strip(" *") for entry in sections["Parameters"] if entry.desc for part in entry.name.split(",")
        ]
        assert explained == [each for each in inspect.signature(thing).parameters if each != "self"]
        assert inspect.isclass(thing) or sections["Returns"] or thing.__annotations__["return"] is None


def test_every_code_is_listed_and_is_made_somewhere():
    page = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+Warning)` \|.*\| (.*) \|$", page, re.MULTILINE)
    listed = {code: category for category, codes in rows for code in re.findall(r"`([a-z-]+)`", codes)}
    assert listed == {code: category.__name__ for code, category in CLASS_OF.items()}
    files = ROOT.glob("plals_*/**/*.py")
    source = "".join(
        path.read_text(encoding="utf-8") for path in files if path.name not in ("cautions.py", "migrations.py")
    )
    assert [code for code in CLASS_OF if f'"{code}"' not in source] == []
    assert not re.search(r"(?<!class )\b[A-Z]\w+Warning\(", source)  # so none is made without its code


def test_architecture_names_files_that_exist():
    paths = re.findall(
        r"`([\w/]+/\w+\.py)`", (ROOT / "docs" / "reference" / "architecture.md").read_text(encoding="utf-8")
    )
    assert len(paths) > 20
    assert [path for path in paths if not [*ROOT.glob(path), *ROOT.glob(f"plals_*/{path}")]] == []
