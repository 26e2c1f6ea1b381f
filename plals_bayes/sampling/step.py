"""Our step method for ``pm.sample``."""

import queue
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
from pymc.step_methods.compound import BlockedStep

from plals_bayes.model.formulas import Arrays
from plals_bayes.sampling.chain import Chain
from plals_core.compiled import n_threads


class Ahead:
    """Runs chains on threads, ahead of whoever reads their draws.

    ``pm.sample`` would use processes, each of which imports PyMC again where there is no ``fork``, and which need a
    guard in the user's script. The kernels release the GIL, so threads serve as well. Each chain has its own random
    numbers, so the number of threads changes nothing.
    """

    def __init__(self, chains: Sequence[Chain], draws: int, tune: int, thin: int) -> None:
        self._queues: list[queue.SimpleQueue[Any]] = [queue.SimpleQueue() for _ in chains]
        self._chains, self._lengths, self._stopped = chains, (draws, tune, thin), threading.Event()
        waiting = iter(range(len(chains)))
        for _ in range(min(n_threads(), len(chains))):
            threading.Thread(target=self._work, args=(waiting,), daemon=True).start()

    def _work(self, waiting: Iterator[int]) -> None:
        for index in waiting:
            try:
                for block in self._chains[index].blocks(*self._lengths):
                    if self._stopped.is_set():
                        return
                    self._queues[index].put(block)
            except Exception as error:
                self._queues[index].put(error)

    def close(self) -> None:
        self._stopped.set()

    def draws(self, index: int) -> Iterator[tuple[Arrays, list[Arrays]]]:
        while True:
            if isinstance(block := self._queues[index].get(), Exception):
                raise block
            if len(block):
                free, stats = self._chains[index].translate(block)
                for row, (lp, accepted) in enumerate(zip(stats["lp"], stats["accepted"], strict=True)):
                    yield {name: values[row, ...] for name, values in free.items()}, [{"lp": lp, "accepted": accepted}]


class Interrupted(BaseException):
    """Ctrl-C. ``pm.sample`` would answer a KeyboardInterrupt by going on to the next chain."""


class TermStep(BlockedStep):
    """Moves all of the default model's variables at once, by the loop of `sweeps`. It takes its chains in turn."""

    name = "plals"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"lp": (np.float64, []), "accepted": (np.float64, [])}

    def __init__(self, vars: Any, chains: Iterator[Iterator[Any]], **_: Any) -> None:
        self.vars, self.var_names, self._chains = vars, tuple(variable.name for variable in vars), chains
        self.rng = np.random.default_rng(0)  # PyMC wants one; the chains have their own

    def reset_tuning(self) -> None:
        """PyMC calls this as each chain begins."""
        self._draws = next(self._chains)

    def step(self, point: Arrays) -> tuple[Arrays, list[Arrays]]:
        moved, stats = next(self._draws)
        return {name: moved[name] for name in point}, stats


def run(model: pm.Model, chains: Sequence[Iterator[Any]], draws: int, progress: bool) -> tuple[Arrays, Arrays]:
    """The free variables and the statistics, ``(chain, draw, ...)``."""
    names = [variable.name for variable in model.value_vars]
    # PyMC compiles only a starting point and a copy of each draw, which are not worth a compiler's time.
    with pytensor.config.change_flags(mode=pytensor.Mode("py", None), cxx=""), _interruptible():
        trace = pm.sample(
            draws,
            tune=0,
            chains=len(chains),
            cores=1,
            step=TermStep(model.value_vars, iter(chains), model=model),
            model=model,
            var_names=names,
            random_seed=0,
            blas_cores=None,
            quiet=not progress,
            compute_convergence_checks=False,
            return_inferencedata=False,
        )
    free = {name: np.array(trace.get_values(name, combine=False, squeeze=False)) for name in names}
    return free, {
        name: np.array(trace.get_sampler_stats(name, combine=False, squeeze=False)) for name in ("lp", "accepted")
    }


@contextmanager
def _interruptible() -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise Interrupted

    usual = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    try:
        if usual:
            signal.signal(signal.SIGINT, interrupt)
        yield
    except Interrupted:
        raise KeyboardInterrupt from None
    finally:
        if usual:
            signal.signal(signal.SIGINT, signal.default_int_handler)
