"""The piecewise-linear cumulative-hazard model of a load-sharing system."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from plals_core import display
from plals_core.arrays import Floats, Frozen, Seed, floats, spread, whole
from plals_core.data import LoadShareData
from plals_core.errors import DataError
from plals_core.limits import MAX_COMPONENTS, MAX_PIECES
from plals_core.stages import Stages

if TYPE_CHECKING:
    from plals_core.distribution import Lifetime

# How many trailing axes of each parameter belong to the model; any before them are draws.
OWN_AXES = {"gamma": 1, "b": 1, "cuts": 2, "origin": 1, "stage_shape": 2}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LoadShareModel(Frozen):
    """In stage j, each working component has hazard ``gamma_j * b_k`` on piece k of that stage's own clock.

    With S stages and N pieces the shapes are ``gamma (..., S-1)``, ``b (..., N)``, ``cuts (..., S, N-1)`` and
    ``origin (..., S)``. ``stage_shape (..., S, N)`` is an optional factor on the hazard. Leading axes are draws, and
    broadcast. ``n_components`` is S unless it says more.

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

    def __init__(
        self,
        gamma: ArrayLike,
        b: ArrayLike,
        cuts: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        n_components: int | None = None,
        stage_shape: ArrayLike | None = None,
    ) -> None:
        self._set(gamma=np.atleast_1d(floats("gamma", gamma)), b=np.atleast_1d(floats("b", b)))
        n_stages, n_pieces = self.n_stages, whole("The length of b", self.n_pieces, 1, MAX_PIECES)
        places = floats("cuts", [] if cuts is None else cuts)
        components = n_stages if n_components is None else n_components
        self._set(
            cuts=np.empty((n_stages, 0)) if n_pieces == 1 and places.shape == (0,) else places,
            origin=np.zeros(n_stages) if origin is None else floats("origin", origin),
            n_components=whole("n_components", components, n_stages, MAX_COMPONENTS),
            stage_shape=None if stage_shape is None else floats("stage_shape", stage_shape),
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
            if not (np.isfinite(value) & (value >= 0)).all():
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

    def parameters(self) -> dict[str, Floats]:
        """The arrays that define the model, by the constructor's names."""
        return {name: value for name in OWN_AXES if (value := getattr(self, name)) is not None}

    @property
    def n_stages(self) -> int:
        return self.gamma.shape[-1] + 1

    @property
    def n_pieces(self) -> int:
        return self.b.shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The draw axes: () for an estimate, (B,) for a bootstrap, (chain, draw) for a posterior."""
        return np.broadcast_shapes(*(value.shape[: -OWN_AXES[name]] for name, value in self.parameters().items()))

    def __getitem__(self, index: Any) -> "LoadShareModel":
        """Some of the draws, such as ``model[0, ::10]``."""
        picked = np.arange(int(np.prod(self.shape))).reshape(self.shape)[index]
        where = np.unravel_index(picked, self.shape) if self.shape else ()
        parts = {
            name: np.broadcast_to(value, self.shape + value.shape[-OWN_AXES[name] :])[where]
            for name, value in self.parameters().items()
        }
        return LoadShareModel(**parts, n_components=self.n_components)

    def stages(self, required: int | None = None) -> Stages:
        """Edges and whole-stage rates: of every stage, or of those in which at least ``required`` components work."""
        count = self.n_stages if required is None else self._stages_survived(required)
        working = self.n_components - np.arange(self.n_stages)
        rates = (working * self._loads())[..., None] * self.b[..., None, :]
        if self.stage_shape is not None:
            rates = rates * self.stage_shape
        edges = np.empty((*self.shape, self.n_stages, self.n_pieces))
        edges[..., 0], edges[..., 1:] = self.origin, self.cuts
        return Stages(edges[..., :count, :], np.broadcast_to(rates, edges.shape)[..., :count, :])

    def _loads(self) -> Floats:
        return np.concatenate([np.ones((*self.gamma.shape[:-1], 1)), self.gamma], axis=-1)

    def _stages_survived(self, required: int) -> int:
        count = self.n_components - whole("required", required, 1, self.n_components) + 1
        if count > self.n_stages:
            raise DataError(
                f"With required={required} the system lives through {count} more failures, but the data behind this "
                f"model reach only {self.n_stages}. Set required to {self.n_components - self.n_stages + 1} or more."
            )
        return count

    def given(self, *, failed: int = 0, elapsed: float = 0.0) -> "LoadShareModel":
        """The model of the life that remains when ``failed`` components have failed, the last ``elapsed`` ago.

        With ``failed=0``, ``elapsed`` is the system's age. Its clock starts now and it has ``failed`` fewer components.
        """
        failed = whole("failed", failed, 0, self.n_components - 1)
        if failed >= self.n_stages:
            raise DataError(
                f"No data reach the stage after {failed} failures. failed can be {self.n_stages - 1} at most."
            )
        if not 0 <= elapsed < np.inf:
            raise ValueError(f"elapsed is {elapsed}. Give the time since the last failure, zero or more.")
        loads = self._loads()[..., failed:]
        shift = np.zeros(self.n_stages - failed)
        shift[0] = elapsed
        return LoadShareModel(
            gamma=loads[..., 1:] / loads[..., :1],
            b=self.b * loads[..., :1],
            cuts=np.maximum(self.cuts[..., failed:, :] - shift[:, None], 0),
            origin=np.maximum(self.origin[..., failed:] - shift, 0),
            n_components=self.n_components - failed,
            stage_shape=None if self.stage_shape is None else self.stage_shape[..., failed:, :],
        )

    def simulate(self, n: int, *, rng: Seed = None) -> LoadShareData:
        """Complete records of ``n`` new systems."""
        if self.shape:
            raise ValueError(f"This model holds draws of shape {self.shape}. Pick one to simulate, as in model[index].")
        gaps = self.stages().sample(whole("n", n, 1), np.random.default_rng(rng))
        return LoadShareData.from_gaps(gaps.T, n_components=self.n_components)

    def lifetime(self, *, required: int = 1) -> "Lifetime":
        """The system's life, with the methods of a SciPy distribution. Draws give the predictive distribution."""
        from plals_core.distribution import Lifetime

        return Lifetime(self, required)

    def __repr__(self) -> str:
        if self.shape:
            return (
                f"LoadShareModel: draws of shape {self.shape}; {self.n_components} components, "
                f"{self.n_stages} stages, {self.n_pieces} pieces"
            )
        digits = np.vectorize(lambda number: float(f"{number:.6g}"), otypes=[float])
        parts = ", ".join(f"{name}={digits(value).tolist()}" for name, value in self.parameters().items())
        return f"LoadShareModel({parts}, n_components={self.n_components})"

    def _repr_html_(self) -> str:
        return display.of_model(self)


def thinned(model: LoadShareModel, most: int) -> LoadShareModel:
    """At most ``most`` evenly spaced draws, on one axis."""
    if not model.shape:
        return model
    return model[np.unravel_index(spread(int(np.prod(model.shape)), most), model.shape)]
