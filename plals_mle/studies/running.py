"""Running cells on joblib or Dask, and keeping the finished ones."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from plals_core.arrays import Floats, Seed
from plals_core.errors import DataError
from plals_core.files import PathLike
from plals_core.limits import MAX_REPLICATES
from plals_core.options import whole
from plals_core.storage import envelope
from plals_core.storage.envelope import Document
from plals_core.version import __version__
from plals_mle.intervals.replicates import Progress
from plals_mle.studies.cells import Cell

_BLOCK = 50  # samples that share a seed and a task: changing it changes the results for a seed
_MOST_WORKERS = 1_024
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Runner:
    replications: int
    rng: Seed
    workers: int | None
    scheduler: str | None
    checkpoint: PathLike | None
    progress: Progress | None

    def __post_init__(self) -> None:
        whole("replications", self.replications, 2, MAX_REPLICATES)
        if self.workers is not None:
            whole("workers", self.workers, 1, _MOST_WORKERS)
            if self.scheduler is not None:
                raise ValueError("A Dask cluster has its own workers. Give either workers or scheduler.")

    def run(self, cells: Sequence[Cell]) -> list[list[Document]]:
        """Each cell's rows, with ``n_failed``: the number of samples that could not be fitted."""
        seed = np.random.default_rng(self.rng).integers(1 << 63, size=2).tolist()
        count = int(self.replications)
        # A kept cell is found by a digest of everything that made it, so other settings can never be mixed in.
        settings = [[__version__, seed, count, cell.design(), cell.analysis()] for cell in cells]
        paths = [self._path(entry) for entry in settings]
        rows = [_kept(path) for path in paths]
        waiting = [index for index, found in enumerate(rows) if not found]
        starts = range(0, count, _BLOCK)
        tasks = [(cells[index], seed, start, min(_BLOCK, count - start)) for index in waiting for start in starts]
        done, total = count * (len(cells) - len(waiting)), count * len(cells)
        self._report(done, total)
        with self._results(tasks) as results:
            for index in waiting:
                blocks = []
                for start, block in zip(starts, islice(results, len(starts)), strict=True):
                    blocks.append(block)
                    done += min(_BLOCK, count - start)
                    self._report(done, total)
                rows[index] = _summary(cells[index], np.concatenate(blocks), count)
                if (path := paths[index]) is not None:
                    envelope.write_json(
                        path, "study cell", {"settings": settings[index], "rows": _encoded(rows[index])}
                    )
        return rows

    def _report(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(done, total)

    def _path(self, settings: list[Any]) -> Path | None:
        if self.checkpoint is None:
            return None
        (folder := Path(self.checkpoint).expanduser()).mkdir(parents=True, exist_ok=True)
        return folder / f"{envelope.checksum(settings)[:32]}.json"

    @contextmanager
    def _results(self, tasks: list[tuple[Cell, list[int], int, int]]) -> Iterator[Iterator[Floats]]:
        """The tasks' results in order, as they come."""
        if self.scheduler is None and (self.workers == 1 or len(tasks) < 2):
            yield (_measure(*task) for task in tasks)
            return
        import joblib

        with self._backend() as backend, joblib.parallel_config(**backend):
            parallel = joblib.Parallel(n_jobs=self.workers or -1, return_as="generator", batch_size=1)
            with _quietly_closing(parallel(joblib.delayed(_measure)(*task) for task in tasks)) as results:
                yield results

    @contextmanager
    def _backend(self) -> Iterator[dict[str, Any]]:
        if self.scheduler is None:
            yield {}
            return
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("A scheduler needs Dask. Install it with: pip install distributed") from None
        try:
            client = Client(self.scheduler, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise ValueError(f"No Dask scheduler answered at {self.scheduler}: {error}. Check the address.") from None
        with client:
            yield {"backend": "dask"}


@contextmanager
def _quietly_closing(results: Any) -> Iterator[Any]:
    """Stop the workers when a run is interrupted, without joblib's advice that tasks were left unused."""
    try:
        yield results
        next(results, None)
    except BaseException:
        with warnings.catch_warnings(action="ignore", category=UserWarning), closing(results):
            raise


def _measure(cell: Cell, seed: list[int], start: int, count: int) -> Floats:
    design = int(envelope.checksum(cell.design())[:16], 16)
    return cell.measure(count, np.random.default_rng([*seed, design, start]))


def _summary(cell: Cell, measurements: Floats, count: int) -> list[Document]:
    if len(measurements) < 2:
        raise DataError(
            f"Only {len(measurements)} of {count:,} samples of {cell.design()['n']:,} systems had enough failures to "
            "be fitted. Test more systems, run them for longer, or use a model with fewer pieces."
        )
    return [row | {"n_failed": count - len(measurements)} for row in cell.summarise(measurements)]


def _encoded(rows: list[Document]) -> list[Document]:
    """JSON has no NaN or infinity, so they are kept as one-item lists of text."""
    return [
        {name: [str(x)] if isinstance(x, float) and not math.isfinite(x) else x for name, x in row.items()}
        for row in rows
    ]


def _kept(path: Path | None) -> list[Document]:
    """A finished cell's rows; none if it has not been run, or its file is damaged."""
    try:
        rows = [] if path is None else envelope.read_json(path)["rows"]
    except DataError:
        return []
    return [{name: float(x[0]) if isinstance(x, list) else x for name, x in row.items()} for row in rows]
