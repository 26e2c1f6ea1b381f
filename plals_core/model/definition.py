"""The piecewise-linear cumulative-hazard model of a load-sharing system."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plals_core import jupyter
from plals_core.arrays import Flags, Floats, Frozen, Seed, evenly_spaced
from plals_core.cautions import issue
from plals_core.data.dataset import LoadShareData
from plals_core.data.patterns import Patterns
from plals_core.data.spells import MINIMAL, PERFECT, Spells
from plals_core.data.strata import rule_loads
from plals_core.errors import DataError
from plals_core.jupyter import MOST_ROWS
from plals_core.life.distribution import Life
from plals_core.life.history import NEW, History
from plals_core.life.lifetime import Lifetime
from plals_core.life.stages import Stages
from plals_core.limits import MAX_COMPONENTS, MAX_MODES, MAX_PIECES
from plals_core.model import resizing
from plals_core.model.effects import Effects, in_words
from plals_core.model.no_start import NoStart
from plals_core.model.own_factors import OwnFactors
from plals_core.model.unlike import Unlike
from plals_core.options import choice, floats, stages_survived, whole
from plals_core.remedies import spell
from plals_core.wording import exact, number, several

# How many trailing axes of each parameter belong to the model; any before them are draws.
OWN_AXES = {"gamma": 1, "b": 1, "cuts": 2, "origin": 1, "stage_shape": 2, "spread": 0, "clock": 0}
OWN_AXES |= {"load_exponent": 0, "common_cause": 0, "repair": 0}
WORDS = ("clock", "repair")  # the parameters that are not numbers

_FURTHEST = 200.0  # the log of a speed beyond which figures would overflow


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LoadShareModel(Frozen):
    """In stage j, each working component has hazard ``gamma_j * b_k`` on piece k: the paper's equation 2.3.

    There are S stages and N pieces. Any axes before those shown are draws, and broadcast.

    Parameters
    ----------
    gamma
        ``(S-1,)``: the factor on a survivor's hazard after each failure.
    b
        ``(N,)``: a component's hazard on each piece while all work.
    cuts
        ``(S, N-1)``: where each stage's pieces meet, on that stage's own clock. One piece needs none. On the age
        clock, one list of ages.
    origin
        ``(S,)``: where each stage's hazard starts. By default, at zero.
    n_components
        The components in a system, if more than S.
    stage_shape
        ``(S, N)``: a further factor on the hazard, for stages that wear in their own way.
    clock
        What the pieces divide. "stage": the time since the last failure, so survivors start as new. "age": the system's
        age, so survivors keep their wear. It may differ from draw to draw.
    spread
        How much systems differ: the standard deviation of the log of a speed by which each one's ages are divided.
    load_exponent
        The k of the load rule, gamma_j = (J / (J - j))^k, which then gives the stages past those of ``gamma``.
    common_cause
        The rate at which a shock strikes a system and fails all its working components at once, whatever its speed.
    repair
        On the age clock, what a repair does to a part's age, which the pieces then divide. "perfect" sets it to zero,
        and "minimal" leaves it. It may differ from draw to draw. Figures of life are still for a system that is not
        repaired.

    Examples
    --------
    >>> model = LoadShareModel(gamma=[5.0], b=[0.01, 0.1], cuts=[[34.7], [13.9]])
    >>> model.simulate(100, rng=1).n_failures
    200
    """

    gamma: Floats
    b: Floats
    cuts: Floats
    origin: Floats
    n_components: int
    stage_shape: Floats | None
    clock: str | NDArray[np.str_]
    spread: float | Floats
    load_exponent: float | Floats | None
    common_cause: float | Floats
    repair: str | NDArray[np.str_] | None
    _allows_shocks: bool = field(init=False)  # a common cause was stated or fitted, even if as zero
    _history: History = field(init=False)  # of a system in service, where the parameters alone cannot hold it
    _effects: Effects = field(init=False)
    _slopes: Floats = field(init=False)  # (..., P): the effects' coefficients
    _unlike: Unlike | None = field(init=False)  # figures of life are for factors of 1
    _own: OwnFactors | None = field(init=False)  # likewise
    _modes: tuple["LoadShareModel", ...] = field(init=False, default=())  # as in `ModelByMode`
    _no_start: NoStart | None = field(init=False, default=None)

    def __init__(
        self,
        gamma: ArrayLike,
        b: ArrayLike,
        cuts: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        n_components: int | None = None,
        stage_shape: ArrayLike | None = None,
        *,
        clock: ArrayLike = "stage",
        spread: ArrayLike = 0.0,
        load_exponent: ArrayLike | None = None,
        common_cause: ArrayLike | None = None,
        repair: ArrayLike | None = None,
    ) -> None:
        self._set(gamma=np.atleast_1d(floats("gamma", gamma)), b=np.atleast_1d(floats("b", b)))
        n_stages, n_pieces = self.n_stages, whole("The length of b", self.n_pieces, 1, MAX_PIECES * MAX_MODES)
        places = floats("cuts", [] if cuts is None else cuts)
        spreads = floats("spread", spread)
        self._set(clock=_words("clock", clock, "stage", "age"), spread=spreads if spreads.ndim else float(spreads))
        self._set(repair=None if repair is None else _words("repair", repair, PERFECT, MINIMAL))
        if self._on_age.all() and places.ndim == 1:
            places = np.tile(places, (n_stages, 1))
        components = n_stages if n_components is None else n_components
        self._set(
            cuts=np.empty((n_stages, 0)) if n_pieces == 1 and places.shape == (0,) else places,
            origin=np.zeros(n_stages) if origin is None else floats("origin", origin),
            n_components=whole("n_components", components, n_stages, MAX_COMPONENTS),
            stage_shape=None if stage_shape is None else floats("stage_shape", stage_shape),
            load_exponent=None if load_exponent is None else floats("load_exponent", load_exponent)[()],
            common_cause=0.0 if common_cause is None else floats("common_cause", common_cause)[()],
            _allows_shocks=common_cause is not None,
            _history=NEW,
            _effects=Effects(),
            _slopes=np.empty(0),
            _unlike=None,
            _own=None,
        )
        self._check()

    def _check(self) -> None:
        stages, pieces = self.n_stages, self.n_pieces
        shapes = {"cuts": (stages, pieces - 1), "origin": (stages,), "stage_shape": (stages, pieces)}
        for name, value in self.parameters().items():
            if name in shapes and value.shape[-OWN_AXES[name] :] != shapes[name]:
                raise ValueError(
                    f"{name} has shape {value.shape}, but gamma and b describe {stages} stages of {pieces} pieces. "
                    f"Its shape must end in {shapes[name]}."
                )
            if name not in WORDS and not (np.isfinite(value) & ((value >= 0) | (name == "load_exponent"))).all():
                raise ValueError(f"{name} must be finite and not negative.")
        try:
            _ = self.shape
        except ValueError:
            found = ", ".join(f"{name} {value.shape}" for name, value in self.parameters().items())
            raise ValueError(f"The leading (draw) axes do not broadcast: {found}.") from None
        last = (self.gamma, self.b[..., -1], 1.0 if self.stage_shape is None else self.stage_shape[..., -1])
        if not all(np.all(np.greater(factor, 0)) for factor in last):
            raise ValueError("gamma and the last piece's rate must be positive, or a stage might never end.")
        if (np.diff(self.cuts) < 0).any() or (self.cuts < self.origin[..., None]).any():
            raise ValueError("Each stage's cuts must be in rising order, and none may come before its origin.")
        if (self._on_age & ((np.ptp(self.cuts, axis=-2) > 0).any(axis=-1) | self.origin.any(axis=-1))).any():
            raise ValueError("On the age clock all stages share one list of cuts, such as [170], and have no origins.")
        if self.repair is not None and not self._on_age.all():
            raise ValueError(f"With repair, the pieces divide each part's own age. Give {spell('clock', 'age')} too.")

    @property
    def _each_mode(self) -> tuple["LoadShareModel", ...]:
        return self._modes or (self,)

    @property
    def _patterns(self) -> Patterns:
        return Patterns() if self._unlike is None else self._unlike.patterns

    @property
    def _minimal(self) -> Flags:
        """For each draw, whether repair is minimal."""
        return np.broadcast_to(np.asarray(self.repair) == MINIMAL, self.shape)

    @property
    def _rule(self) -> str:
        """For when a part was new, where all the draws have the same one."""
        (rule,) = np.unique(self.clock if self.repair is None else self.repair)
        return str(rule)

    @property
    def _on_age(self) -> Flags:
        return np.asarray(self.clock) == "age"

    @property
    def _as_in_paper(self) -> bool:
        """Whether stages start anew and systems are alike."""
        return not self._on_age.any() and not np.any(self.spread)

    def parameters(self) -> dict[str, NDArray[Any]]:
        """Give the arrays that define the model.

        Returns
        -------
        dict
            The arrays, by the constructor's names. Options that are at their defaults are left out.
        """
        unused = {
            "stage_shape": self.stage_shape is None,
            "spread": np.array_equal(self.spread, 0),
            "clock": np.array_equal(self.clock, "stage"),
            "load_exponent": self.load_exponent is None,
            "common_cause": not self._allows_shocks,
            "repair": self.repair is None,
        }
        return {name: np.asarray(getattr(self, name)) for name in OWN_AXES if not unused.get(name)}

    @property
    def n_stages(self) -> int:
        """The number of stages that the model describes."""
        return self.gamma.shape[-1] + 1

    @property
    def n_pieces(self) -> int:
        """The number of pieces of each stage's hazard."""
        return self.b.shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The draw axes: () for an estimate, (B,) for a bootstrap, (chain, draw) for a posterior."""
        return np.broadcast_shapes(
            *(value.shape[: value.ndim - OWN_AXES[name]] for name, value in self.parameters().items())
        )

    def __getitem__(self, index: Any) -> "LoadShareModel":
        """Some of the draws, such as ``model[0, ::10]``."""
        picked = np.arange(int(np.prod(self.shape))).reshape(self.shape)[index]
        where = np.unravel_index(picked, self.shape) if self.shape else ()
        parts = {
            name: np.broadcast_to(value, self.shape + value.shape[value.ndim - OWN_AXES[name] :])[where]
            for name, value in self.parameters().items()
        }
        model = LoadShareModel(**parts, n_components=self.n_components)._with(self._history)
        model._set(_unlike=self._unlike and self._unlike.take(where), _own=self._own and self._own.take(where))
        return model._affected(self._effects, self._slopes[where]) if self._effects else model

    def _with(self, history: History) -> "LoadShareModel":
        model = copy.copy(self)
        model._set(_history=history)
        return model

    def _affected(self, effects: Effects, slopes: Floats) -> "LoadShareModel":
        """With effects, whose ``slopes`` have the draws' axes. Its own rates are then those at their centre."""
        model = copy.copy(self)
        model._set(_effects=effects, _slopes=np.array(slopes))
        return model

    def _differing(self, unlike: Unlike | None) -> "LoadShareModel":
        model = copy.copy(self)
        model._set(_unlike=unlike)
        return model

    def _with_own(self, factors: OwnFactors | None) -> "LoadShareModel":
        model = copy.copy(self)
        model._set(_own=factors)
        return model

    def _times(self, factors: Floats) -> "LoadShareModel":
        """With each draw's hazard so many times as high, for all the systems."""
        model = self._with_own(self._own and self._own.as_stated())
        model._set(b=self.b * factors[..., None])
        return model

    def _like(self, parameters: dict[str, Any], n_components: int) -> "LoadShareModel":
        """Another model, with this one's effects and factors."""
        model = LoadShareModel(**parameters, n_components=n_components)._differing(self._unlike)._with_own(self._own)
        return model._affected(self._effects, self._slopes) if self._effects else model

    def _for(self, spells: Spells) -> "LoadShareModel":
        """With a stage for each of their strata, as far as it can reach them."""
        if spells.strata is None:
            return self._extended(spells.n_stages)
        return self._like(resizing.at_loads(self.parameters(), spells.strata.loads), spells.n_components)

    def _of_size(self, size: int) -> "LoadShareModel":
        """In a fleet of mixed sizes, the model of those that have this one. A part's b is the same in all."""
        loads = rule_loads(size, 1 if self.load_exponent is None else size)
        return self._like(resizing.at_loads(self.parameters(), loads), size)

    @property
    def _centred(self) -> "LoadShareModel":
        """Without the effects: the model of a system at their centre."""
        return self._affected(Effects(), np.empty(0)) if self._effects else self

    def _log_speeds(self, covariates: Floats) -> Floats:
        """``(draws, n)``, of systems with ``covariates (n, P)``."""
        return self._slopes.reshape(-1, covariates.shape[-1]) @ covariates.T

    def under(self, conditions: Mapping[str, Any]) -> "LoadShareModel":
        """Give the model of systems that run in stated conditions, from that of a fit with effects.

        Parameters
        ----------
        conditions
            A value for each effect, such as ``{"stress": 60}``.

        Returns
        -------
        LoadShareModel
            It has no effects.
        """
        stated = self._effects.checked(conditions)
        issue(self._effects.cautions(stated))
        return self._recentred(stated)._centred

    def _recentred(self, conditions: Mapping[str, Any]) -> "LoadShareModel":
        """The same model, with its own rates those for checked conditions."""
        logs = self._slopes @ self._effects.at(conditions)
        if np.abs(logs).max() > _FURTHEST:
            raise ValueError(f"{in_words(conditions)} is too far from the test for an answer. Check its unit.")
        return self._affected(self._effects.moved(conditions), self._slopes)._hastened(np.exp(logs))

    def _hastened(self, speeds: Floats) -> "LoadShareModel":
        """With each draw's components ageing so many times as fast. A common cause keeps its rate."""
        speeds, model = np.asarray(speeds)[..., None], copy.copy(self)
        model._set(b=self.b * speeds, cuts=self.cuts / speeds[..., None], origin=self.origin / speeds)
        model._set(_unlike=self._unlike and self._unlike.hastened(speeds))
        return model

    def _refuse_effects(self) -> None:
        if self._effects:
            raise ValueError(f"Life depends on the conditions, and none were given. {self._effects.wanted()}")

    def _extended(self, count: int) -> "LoadShareModel":
        """With at least ``count`` stages, if the load rule can add them. Each is a faster copy of the shared hazard."""
        seen, size = self.n_stages, self.n_components
        if self.load_exponent is None or count <= seen:
            return self
        shares = 1 - np.arange(seen, count) / size
        loads = shares ** -np.broadcast_to(self.load_exponent, self.shape)[..., None]
        quicker = np.where(self._on_age[..., None], 1.0, loads * shares)[..., None]

        def joined(old: Floats, new: ArrayLike, *tail: int) -> Floats:
            parts = np.broadcast_to(old, (*self.shape, seen, *tail)), np.broadcast_to(new, (*loads.shape, *tail))
            return np.concatenate(parts, axis=len(self.shape))

        model, first = copy.copy(self), self.cuts[..., :1, :] - self.origin[..., :1, None]
        model._set(
            gamma=joined(self._loads(), loads)[..., 1:],
            cuts=joined(self.cuts, first / quicker, self.n_pieces - 1),
            origin=joined(self.origin, 0.0),
            stage_shape=None if self.stage_shape is None else joined(self.stage_shape, 1.0, self.n_pieces),
        )
        return model

    def resized(self, n_components: int) -> "LoadShareModel":
        """Give the model of the same load, shared by another number of components.

        Each number of working components keeps its hazard, and a common cause its rate. With more working than the
        model has, the lighter load gets no credit unless there is a load rule: a pair's gamma of (1, 3) becomes
        (1, 1, 3). A warning says so.

        Parameters
        ----------
        n_components
            How many the system is to have.

        Returns
        -------
        LoadShareModel
            With the same draws.
        """
        model = self._resized(n_components)
        issue(resizing.for_unseen_load(self.parameters(), self.n_components, n_components))
        return model

    def _resized(self, n_components: int) -> "LoadShareModel":
        size = whole("The number of components", n_components, 1, MAX_COMPONENTS)
        if size == self.n_components:
            return self
        if self._history:
            raise ValueError("This model is of a system in service. Resize that of a new one, then give its history.")
        parameters = self._extended(self.n_components - size + 1).parameters()
        return self._like(resizing.resized(parameters, self.shape, self.n_components, size), size)

    def _life(self, required: int | None = None) -> Life:
        self._refuse_effects()
        if self._history and required is not None:
            whole("required", required, 1, self.n_components - self._history.failed)
        by_draw = (np.broadcast_to(part, self.shape).ravel() for part in (self._on_age, self.spread, self.common_cause))
        on_age, spread, shock = by_draw
        return Life(self.stages(required).flat(), on_age, spread, shock, self._history)

    def stages(self, required: int | None = None) -> Stages:
        """Give each stage's pieces and the hazard of its next failure on them.

        Parameters
        ----------
        required
            Keep only the stages in which at least this many components work.

        Returns
        -------
        Stages
            ``edges`` and ``rates``, both ``(..., S, N)``.
        """
        known = self.n_stages if self.load_exponent is None else self.n_components
        count = self.n_stages if required is None else stages_survived(required, self.n_components, known)
        if count > self.n_stages:
            return self._extended(count).stages()
        working = self.n_components - np.arange(self.n_stages)
        rates = (working * self._loads())[..., None] * self.b[..., None, :]
        if self.stage_shape is not None:
            rates = rates * self.stage_shape
        edges = np.empty((*self.shape, self.n_stages, self.n_pieces))
        edges[..., 0], edges[..., 1:] = self.origin, self.cuts
        return Stages(edges[..., :count, :], np.broadcast_to(rates, edges.shape)[..., :count, :])

    def _loads(self) -> Floats:
        return np.concatenate([np.ones((*self.gamma.shape[:-1], 1)), self.gamma], axis=-1)

    def given(
        self, *, failed: int = 0, elapsed: float = 0.0, failures: ArrayLike | None = None, age: float | None = None
    ) -> "LoadShareModel":
        """Give the model of the life that remains to a system in service.

        Parameters
        ----------
        failed
            How many of its components have failed.
        elapsed
            The time since the last of them did. With none failed, the system's age.
        failures
            Instead of ``failed``: the system's age at each failure so far.
        age
            Instead of ``elapsed``: its age now. On the age clock, or with a spread, this whole history says more than
            ``failed`` and ``elapsed`` do, which average over what they leave out.

        Returns
        -------
        LoadShareModel
            Its times count from now.
        """
        return self._given(History.checked(failed, elapsed, failures, age, self.n_components - 1))

    def _given(self, history: History) -> "LoadShareModel":
        if not history:
            return self
        self._refuse_effects()
        if self.load_exponent is not None and self.n_stages < self.n_components:
            return self._extended(self.n_components)._given(history)
        failed = history.failed
        if failed >= self.n_stages:
            raise DataError(
                f"No data reach the stage after {failed} failures. failed can be {self.n_stages - 1} at most."
            )
        if self._history:
            raise ValueError("This model is already of a system in service. Give its whole history to the first one.")
        on_age = bool(self._on_age.all())
        if not (self._as_in_paper or (on_age and history.age is not None and not np.any(self.spread))):
            return self._with(history)
        loads = self._loads()[..., failed:]
        shift = np.full(self.n_stages - failed, history.age if on_age else 0.0)
        shift[0] = history.age if on_age else history.elapsed
        return LoadShareModel(
            gamma=loads[..., 1:] / loads[..., :1],
            b=self.b * loads[..., :1],
            cuts=np.maximum(self.cuts[..., failed:, :] - shift[:, None], 0),
            origin=np.maximum(self.origin[..., failed:] - shift, 0),
            n_components=self.n_components - failed,
            stage_shape=None if self.stage_shape is None else self.stage_shape[..., failed:, :],
            clock=self.clock,
            spread=self.spread,
            common_cause=self.parameters().get("common_cause"),
        )

    def simulate(self, n: int, *, rng: Seed = None) -> LoadShareData:
        """Simulate complete records of new systems.

        Parameters
        ----------
        n
            How many systems.
        rng
            A seed, or a NumPy generator.

        Returns
        -------
        LoadShareData
            Their records.
        """
        if self.shape:
            raise ValueError(f"This model holds draws of shape {self.shape}. Pick one to simulate, as in model[index].")
        (gaps,) = self._extended(self.n_components)._life().sample(whole("n", n, 1), np.random.default_rng(rng))
        return LoadShareData.from_gaps(gaps.T, n_components=self.n_components - self._history.failed)

    def lifetime(self, *, required: int = 1) -> Lifetime:
        """Give the system's life as a distribution. Draws give the predictive distribution of one new system.

        Parameters
        ----------
        required
            The system works while this many components do.

        Returns
        -------
        Lifetime
            It has the ``sf``, ``cdf``, ``pdf``, ``ppf``, ``mean`` and ``rvs`` of a SciPy distribution.

        Examples
        --------
        >>> round(float(LoadShareModel(gamma=[2.0], b=[0.01]).lifetime().sf(50)), 4)
        0.7358
        """
        return Lifetime(self._life(required))

    def __repr__(self) -> str:
        if self.shape:
            return (
                f"LoadShareModel: draws of shape {self.shape}; {self.n_components} components, "
                f"{self.n_stages} stages, {self.n_pieces} pieces"
            )
        digits = np.vectorize(lambda value: float(f"{value:.6g}"), otypes=[float])
        shown = {name: value if name in WORDS else digits(value) for name, value in self.parameters().items()}
        parts = ", ".join(f"{name}={value.tolist()!r}" for name, value in shown.items())
        return (
            f"LoadShareModel({parts}, n_components={self.n_components})"
            + f", given {self._history}" * bool(self._history)
            + f", at {in_words(self._effects.typical())}" * bool(self._effects)
        )

    def _repr_html_(self) -> str:
        head = f"Load-sharing model: {self.n_components} components, {self.n_stages} stages, {self.n_pieces} pieces"
        if self.shape:
            return jupyter.block([head, f"Draws of shape {self.shape}. Pick one with model[index]."])
        rows = [
            [stage, working, number(load, 5), exact(edges[0]), several(edges[1:]), several(rates / working)]
            for stage, load, edges, rates in zip(range(MOST_ROWS), self._loads(), *self.stages(), strict=False)
            if (working := self.n_components - stage)
        ]
        header = ["stage", "working", "gamma", "origin", "cuts", "one component's hazard on each piece"]
        head += ", on the age clock" * bool(self._on_age) + f", with a spread of {self.spread:.3g}" * bool(self.spread)
        head += f", with a common cause at the rate {self.common_cause:.3g}" * bool(self.common_cause)
        head += f", with {self.repair} repair" * bool(self.repair)
        return jupyter.block([head], jupyter.table(header, rows, jupyter.left_out(self.n_stages - MOST_ROWS, "stage")))


def _words(name: str, value: ArrayLike, *allowed: str) -> str | NDArray[np.str_]:
    """One word, or one for each draw."""
    words = np.array(value, dtype=str)
    for word in np.unique(words).tolist():
        choice(name, word, *allowed)
    return words if words.ndim else str(words)


def thinned(model: LoadShareModel, most: int) -> LoadShareModel:
    """At most ``most`` evenly spaced draws, on one axis."""
    if not model.shape:
        return model
    return model[np.unravel_index(evenly_spaced(int(np.prod(model.shape)), most), model.shape)]


def on_clock(model: LoadShareModel, clock: str) -> LoadShareModel:
    """The draws that are on one clock."""
    choice("clock", clock, "stage", "age")
    if not (chosen := np.asarray(model.clock) == clock).any():
        raise ValueError(f'This result has nothing on the {clock} clock. Fit with clock="{clock}" to see that.')
    return model if chosen.all() else model[np.broadcast_to(chosen, model.shape)]


def with_repair(model: LoadShareModel, repair: str) -> LoadShareModel:
    """The draws that have one kind of repair."""
    chosen = model._minimal == (repair == MINIMAL)
    return model if chosen.all() else model[chosen]


def by_rule(model: LoadShareModel) -> Iterator[tuple[str, Flags, LoadShareModel]]:
    """Each clock or kind of repair; which of the draws have it; and those draws, on one axis."""
    rules = np.broadcast_to(model.clock if model.repair is None else model.repair, model.shape).ravel()
    draws = thinned(model, len(rules))
    for rule in np.unique(rules).tolist():
        yield rule, (chosen := rules == rule), draws if chosen.all() else draws[chosen]
