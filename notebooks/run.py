"""Run notebooks in clean kernels, and refuse outputs that hold a stray warning or a local path.

python notebooks/run.py [--save] [NOTEBOOK ...]
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).resolve().parent
LOCAL = re.compile(f"{re.escape(str(HERE.parent))}|{re.escape(sys.prefix)}|/(home|root|tmp|Users)/|site-packages")


def faults(notebook: nbformat.NotebookNode) -> Iterator[str]:
    for number, cell in enumerate(notebook.cells, 1):
        if cell.cell_type == "code" and cell.execution_count is None:
            yield f"cell {number} was not run"
        for output in cell.get("outputs", ()):
            texts = [output.get("text", ""), *(text for kind, text in output.get("data", {}).items() if "text" in kind)]
            if output.output_type == "error" or output.get("name") == "stderr":
                yield f"cell {number} wrote to standard error: {texts[0][:500]}"
            elif found := LOCAL.search("".join(texts)):
                yield f"cell {number} shows a local path: {found[0]}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="replace the committed outputs")
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(HERE.glob("*.ipynb")))
    options, failed = parser.parse_args(), False
    for path in options.notebooks:
        notebook = nbformat.read(path, as_version=4)
        found = [] if options.save else [f"as committed, {fault}" for fault in faults(notebook)]
        with tempfile.TemporaryDirectory() as folder:
            NotebookClient(
                notebook, timeout=900, record_timing=False, resources={"metadata": {"path": folder}}
            ).execute()
        found += faults(notebook)
        print(f"{path.name}: {'; '.join(found) or 'clean'}", flush=True)
        failed |= bool(found)
        if options.save and not found:
            nbformat.write(notebook, path)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
