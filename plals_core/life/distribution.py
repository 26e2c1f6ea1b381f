"""The one interface to a life: either clock, with or without a spread or a common cause, new or in service."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import in_chunks
from plals_core.life import birth_chain, evaluation, shocks, spread
from plals_core.life.evaluation import Curves
from plals_core.life.history import COARSE, FINE, NEW, History, Mixture, normal_nodes, speed_weights
from plals_core.life.stages import Stages

_MANY_DRAWS = 20  # from which sums over speeds are coarser
_WORK_AT_ONCE = 1_600_000  # draws times nodes times points times pieces, in a thread's turn: some milliseconds
_NEARLY_ZERO = 1e-8  # where rounding would cost more than taking the limit
_NONE = np.empty(0)


def step_for(n_draws: int) -> float:
    """Between the nodes of a sum over speeds, in standard deviations."""
    return COARSE if n_draws >= _MANY_DRAWS else FINE


class Life(NamedTuple):
    """``stages`` has one axis of draws, and runs from the first stage to the last that the system survives."""

    stages: Stages
    on_age: Flags  # (draws,)
    spread: Floats  # (draws,)
    shock: Floats  # (draws,): the rate of the common cause
    history: History = NEW

    def take(self, draws: Any) -> "Life":
        return Life(self.stages.take(draws), self.on_age[draws], self.spread[draws], self.shock[draws], self.history)

    def each(self, work: Callable[[Ints, "Life"], object], n_points: int, threads: bool = True) -> None:
        """Call ``work(rows, part)`` on parts whose draws agree in their clock, and in having a spread or shocks."""
        kinds, parts = 4 * (self.shock > 0) + 2 * self.on_age + (self.spread > 0), []
        for kind in np.unique(kinds).tolist():
            rows = np.flatnonzero(kinds == kind)
            rows = rows[np.argsort(self.spread[rows], kind="stable")]  # like spreads need like numbers of nodes
            nodes = (1, 30, 20, 300)[kind % 4] if self.history else 1 + 3 * (kind % 2)
            size = max(4, min(_WORK_AT_ONCE // (nodes * max(n_points, 1) * self.stages.edges[0].size), 512))
            parts += [rows[start : start + size] for start in range(0, len(rows), size)]

        def run(some: slice) -> None:
            for rows in parts[some]:
                work(rows, self.take(rows))

        in_chunks(run, len(parts), 1 if threads else len(parts))

    def curves(
        self, times: ArrayLike = (), fractions: ArrayLike = (), *, small_risks: bool = False, with_mrt: bool = False
    ) -> Curves:
        """``small_risks`` gives the density, and the full relative accuracy of unreliabilities, at some cost.

        MRT is there to be used only ``with_mrt``.
        """
        times, fractions = np.array(times, dtype=float), np.array(fractions, dtype=float)
        found = Curves.empty(len(self.spread), len(times), len(fractions))

        def work(rows: Ints, part: Life) -> None:
            at, own = np.tile(times, (len(rows), 1)), self._own_curves(part)
            if part.shock[0]:
                found.put(rows, shocks.evaluate(own, part.shock, at, fractions, small_risks, self._many, with_mrt))
            else:
                found.put(rows, own(np.arange(len(rows)), at, small_risks, 0.0, fractions))

        self.each(work, len(times) + 8 * len(fractions))
        return found

    def _own_curves(self, part: "Life") -> Callable[..., Curves]:
        """A `shocks.OwnLife` for one of the parts of `each`. It takes fractions too."""
        on_age = bool(part.on_age[0])
        mixture = self._mixture(part) if self.history else None

        def own(draws: Ints, times: Floats, small_risks: bool, floor: float, fractions: Floats = _NONE) -> Curves:
            if mixture is not None:
                return mixture.take(draws).evaluate(times, fractions, small_risks, floor)
            stages, spreads = part.stages.take(draws), part.spread[draws]
            if spreads[0]:
                return spread.evaluate(stages, on_age, spreads, times, fractions, small_risks, self._many, floor)
            return evaluation.evaluate(stages, on_age, times, fractions, small_risks, floor)

        return own

    def mean(self) -> Floats:
        found = np.empty(len(self.spread))

        def work(rows: Ints, part: Life) -> None:
            if part.shock[0]:
                own, new = self._own_curves(part), np.zeros((len(rows), 1))
                found[rows] = shocks.evaluate(own, part.shock, new, _NONE, False, self._many).mrt[:, 0]
            else:
                found[rows] = self._own_mean(part)

        self.each(work, 1)
        return found

    def _own_mean(self, part: "Life") -> Floats:
        if not self.history:
            return evaluation.mean(part.stages, bool(part.on_age[0])) * np.exp(part.spread**2 / 2)
        mixture = self._mixture(part)
        return mixture.average(evaluation.mean(mixture.stages, mixture.on_age))

    def mgf(self, s: float) -> Floats:
        """With a spread it is infinite for every s above the common cause's rate, as a log-normal's is above zero."""
        found = np.empty(len(self.spread))

        def work(rows: Ints, part: Life) -> None:
            net = s - part.shock
            own = self._own_mgf(part, net)
            if not part.shock[0]:
                found[rows] = own
                return
            mean = self._own_mean(part)  # the limit of the area below, as the net s goes to zero
            area = np.divide(own - 1, net, out=mean.copy(), where=np.abs(net) * mean > _NEARLY_ZERO)
            found[rows] = own + part.shock * area

        self.each(work, 1)
        return found

    def _own_mgf(self, part: "Life", s: Floats) -> Floats:
        mixture = self._mixture(part)
        stages, by_part = mixture.stages, s[mixture.owner]
        with np.errstate(over="ignore"):
            if mixture.on_age:
                values = birth_chain.mgf(stages, by_part)
            else:
                values = stages.mgf(by_part[:, None, None]).prod(axis=-2)[:, 0]
        return np.where((part.spread > 0) & (s > 0), np.inf, mixture.average(values))

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """The random lengths of the stages that remain, ``(draws, S, size)``."""
        gaps = np.empty((len(self.spread), self.stages.edges.shape[1] - self.history.failed, size))

        def work(rows: Ints, part: Life) -> None:
            if self.history:
                mixture = self._mixture(part)
                picked = mixture.stages.take(mixture.pick(size, rng))
                gaps[rows] = picked.sample(1, rng, mixture.on_age)[..., 0].swapaxes(1, 2)
                return
            gaps[rows] = part.stages.sample(size, rng, bool(part.on_age[0]))
            if part.spread[0]:
                gaps[rows] /= np.exp(part.spread[:, None, None] * rng.standard_normal((len(rows), 1, size)))

        self.each(work, 1, threads=False)
        if (struck := np.flatnonzero(self.shock)).size:  # the stages after a shock take no time
            shock_times = rng.standard_exponential((len(struck), 1, size)) / self.shock[struck, None, None]
            gaps[struck] = np.clip(shock_times - (np.cumsum(gaps[struck], axis=1) - gaps[struck]), 0, gaps[struck])
        return gaps

    def failure_within(
        self, ages: Floats, horizon: float, so_far: Floats, to_come: Floats, weigh: Callable[..., Floats], z: Floats
    ) -> Floats:
        """The chance ``(draws, systems)`` of failing within ``horizon``, for systems with as many failures each.

        ``ages (systems, failed + 1)`` are their ages at those failures, and now. ``so_far`` and ``to_come``, both
        ``(draws, systems)``, are the known parts of their log speeds. With a spread, ``weigh(rows, part)`` gives the
        chance ``(draws, systems, nodes)`` that the rest lies ``z`` standard deviations out.
        """
        chances, failed = np.empty((len(self.spread), len(ages))), ages.shape[1] - 1

        def work(rows: Ints, part: Life) -> None:
            on_age, varied = bool(part.on_age[0]), bool(part.spread[0])
            weights = weigh(rows, part) if varied else 1.0
            unknown = part.spread[:, None, None] * (z if varied else 0.0)
            clocks = np.exp(so_far[rows, :, None] + unknown) * (ages if on_age else np.diff(ages, prepend=0.0))[:, -1:]
            horizons = np.exp(to_come[rows, :, None] + unknown) * horizon
            later, flat = part.stages.select(slice(failed, None)), (len(rows), -1)
            found = evaluation.failure_within(later, on_age, clocks.reshape(flat), horizons.reshape(flat))
            chances[rows] = np.clip((weights * found.reshape(clocks.shape)).sum(axis=-1), 0, 1)

        self.each(work, len(ages))
        return chances - np.expm1(-self.shock * horizon)[:, None] * (1 - chances)

    def staying(self, ages: Floats, times: Floats) -> Floats:
        """The cumulative hazard and the hazard, ``(2, draws, M)``, of the time in some systems' next stage.

        They are pooled, and ``ages (systems, failed)`` are those of their failures so far. A common cause is left out.
        """
        found, stage = np.empty((2, len(self.spread), len(times))), slice(ages.shape[1], ages.shape[1] + 1)
        past = np.c_[ages, ages[:, -1:] if ages.size else np.zeros(len(ages))]

        def work(rows: Ints, part: Life) -> None:
            on_age, varied = bool(part.on_age[0]), bool(part.spread[0])
            began = past[:, -1:] if on_age and ages.size else np.zeros((1, 1))
            z = normal_nodes(0.7 if len(began) > 1 else 0.25) if varied else np.zeros(1)
            weights = speed_weights(part.stages, on_age, part.spread, z, past)
            weights = (weights if len(began) > 1 else weights.mean(axis=1, keepdims=True))[..., None]
            speeds, one = np.exp(part.spread[:, None, None] * z)[..., None], part.stages.select(stage)
            clocks = speeds * (began[..., None] + np.append(0, times))
            used, rates = (
                f(clocks.reshape(len(rows), 1, -1)).reshape(clocks.shape) for f in (one.cumulative_hazard, one.hazard)
            )
            alive = np.maximum(weights * np.exp(used[..., :1] - used), 1e-300)
            total = alive.sum(axis=(1, 2))
            found[:, rows] = np.array(
                [np.log(total[:, :1] / total), (alive * rates * speeds).sum(axis=(1, 2)) / total]
            )[..., 1:]

        self.each(work, 4 * len(times))
        return found

    @property
    def _many(self) -> bool:
        return len(self.spread) >= _MANY_DRAWS

    def _mixture(self, part: "Life") -> Mixture:
        return Mixture.of(part.stages, bool(part.on_age[0]), part.spread, self.history, step_for(len(self.spread)))
