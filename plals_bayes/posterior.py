"""A sampled posterior."""

import copy
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from plals_bayes import groups
from plals_bayes.formulas import N_WEAR
from plals_bayes.verdict import Verdict, diagnostics
from plals_core import netcdf, reliability, storage
from plals_core.arrays import Flags, check_level, whole
from plals_core.data import LoadShareData
from plals_core.errors import DataError, PlalsWarning, issue
from plals_core.figures import Evidence, Question, bounds, tabulate
from plals_core.model import LoadShareModel, thinned
from plals_core.results import Result
from plals_mle.summaries import names, parameters, summary_table

# Draws times gaps, up to which the groups with a value for every system are made unasked, and are saved.
_POINTWISE_IN_MEMORY, _POINTWISE_ON_DISK = 50_000_000, 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """What `plals_bayes.fit` returns. ``model`` has draws of shape ``(chain, draw)``."""

    data: LoadShareData
    model: LoadShareModel
    verdict: Verdict
    warnings: tuple[PlalsWarning, ...]
    _settings: dict[str, Any]
    _groups: netcdf.Groups
    _predictive_seed: int

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "idata"}

    @property
    def settings(self) -> dict[str, Any]:
        """The options as plain data: ``plals_bayes.fit(post.data, **post.settings)`` makes this posterior again."""
        return copy.deepcopy(self._settings)

    @cached_property
    def idata(self) -> xr.DataTree:
        """Everything, for ArviZ. Past 50 million draws times gaps it lacks the pointwise groups: see `pointwise`."""
        if self._pointwise_size <= _POINTWISE_IN_MEMORY:
            return self.pointwise()
        return xr.DataTree.from_dict(dict(self._groups)).copy(deep=True)

    @property
    def _pointwise_size(self) -> int:
        return int(np.prod(self.model.shape)) * self.data.n_systems * self.model.n_stages

    def pointwise(self, *, thin: int = 1) -> xr.DataTree:
        """`idata` with each system's log-likelihood and predictive draws at any size, for every ``thin``-th draw."""
        kept = {"draw": slice(None, None, whole("thin", thin, 1))}
        trees = {name: group.isel(kept, missing_dims="ignore").copy(deep=True) for name, group in self._groups.items()}
        rng, data = np.random.default_rng(self._predictive_seed), self.data
        prior, posterior = (
            netcdf.model_of(trees[name], trees["constant_data"], data.n_components) for name in ("prior", "posterior")
        )
        for name, like, group in (
            ("log_likelihood", "posterior", groups.log_likelihood(posterior, data)),
            ("posterior_predictive", "posterior", groups.predictive(posterior, data, rng)),
            ("prior_predictive", "prior", groups.predictive(prior, data, rng)),
        ):
            trees[name] = group.assign_coords(draw=trees[like]["draw"])
        return xr.DataTree.from_dict(trees | {"observed_data": groups.observed(data)})

    def _evidence(self) -> Evidence:
        fixed = self._settings["cuts"] is not None and self.model.n_pieces > 1
        return Evidence(self.model, None, "equal-tailed posterior" + ", cuts fixed" * fixed)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Gamma and b: posterior medians, standard deviations (``se``) and equal-tailed intervals, with diagnostics."""
        draws = parameters(self.model)
        flat = draws.reshape(-1, draws.shape[-1])
        lower, median, upper = bounds(flat, check_level(level))
        errors, method = flat.std(axis=0, ddof=1), self._evidence().method
        table = summary_table(self.model[0, 0], errors, np.array([lower, upper]), method, level, [])
        r_hat, bulk, tail = diagnostics(draws)
        return table.assign(estimate=median, r_hat=r_hat, ess_bulk=bulk, ess_tail=tail)

    def probability(
        self,
        quantity: str,
        *,
        at: float | None = None,
        at_least: float = -np.inf,
        at_most: float = np.inf,
        required: int = 1,
    ) -> float:
        """The posterior probability that a requirement is met, as in ``probability("rmt", at=100, at_least=0.9)``.

        ``quantity`` is "mttf", "rmt", "mrt", "quantile", or a row of `summary`. The answer is the share of draws that
        meet the requirement, so 0 and 1 mean only that none did, or all.
        """
        known, pointwise = (
            names(self.model),
            {"rmt": reliability.rmt, "mrt": reliability.mrt, "quantile": reliability.quantile},
        )
        if quantity not in ("mttf", *pointwise, *known):
            raise ValueError(f'quantity is {quantity!r}. Use "mttf", "rmt", "mrt", "quantile", or a row of summary().')
        if (at is None) == (quantity in pointwise):
            raise ValueError(
                'at is the time for "rmt" and "mrt", and the fraction for "quantile". Give it only for those.'
            )
        if not at_least <= at_most or (at_least, at_most) == (-np.inf, np.inf):
            raise ValueError("Give the requirement as at_least, at_most, or a range from one to the other.")
        if quantity == "rmt" and max(at_least, at_most if at_most < np.inf else 0) > 1:
            raise ValueError("A reliability lies between 0 and 1. Write 0.9 for 90%.")
        if quantity in known:
            values = parameters(self.model)[..., known.index(quantity)]
        else:
            times, fractions = (None, at) if quantity == "quantile" else (at, None)
            question = Question.checked(times, fractions, required, 0.95, "both", 0, 0.0)
            issue(
                tabulate(self._evidence()._replace(draws=thinned(self.model, 400)), self.data, question).attrs[
                    "warnings"
                ]
            )
            if at is None:
                values = reliability.mttf(self.model, required=required)
            else:
                values = pointwise[quantity](self.model, at, required=required)
        return float(np.mean((values >= at_least) & (values <= at_most)))

    def cut_chances(self) -> pd.DataFrame:
        """By ``stage`` and ``time``, the ``probability`` that the hazard jumps there, and its ``prior``."""
        active, chances = (terms[..., N_WEAR:] for terms in self._terms())
        rows = [
            (
                stage,
                time,
                *_either(active[:, [0, stage + 1]][..., cuts == time], chances[[0, stage + 1]][:, cuts == time]),
            )
            for stage, cuts in enumerate(self.model.cuts)
            for time in np.unique(cuts)
        ]
        return pd.DataFrame(rows, columns=["stage", "time", "probability", "prior"])

    def stage_shapes(self) -> pd.DataFrame:
        """By stage, the probability of an ``own_shape``, of steady ``wear`` and of any ``cut``, each with its prior."""
        active, chances = self._terms()
        wear, steps = slice(N_WEAR), slice(N_WEAR, None)
        rows = [
            [
                chance
                for owners, terms in (([own], slice(None)), ([0, own], wear), ([0, own], steps))
                for chance in _either(active[:, owners, terms], chances[owners, terms])
            ]
            for own in range(1, self.model.n_stages + 1)
        ]
        columns = [name + suffix for name in ("own_shape", "wear", "cut") for suffix in ("", "_prior")]
        return pd.DataFrame(rows, columns=columns).rename_axis("stage")

    def _terms(self) -> tuple[Any, Any]:
        """Which terms are not zero ``(draws, owner, term)``, and their prior chances ``(owner, term)``."""
        constants = self._groups["constant_data"]
        if "term_chance" not in constants:
            raise ValueError(
                "This posterior takes its cuts as given. Fit without cuts or n_pieces to learn about them."
            )
        z, chances = self._groups["unconstrained_posterior"]["term_z"], constants["term_chance"]
        active = ((z > constants["term_threshold"]) | (z < constants["term_floor"])) & (chances > 0)
        return active.to_numpy().reshape(-1, *chances.shape), chances.to_numpy()

    def save(self, path: storage.PathLike) -> None:
        """Write netCDF that ArviZ opens, for `plals_bayes.load`. Large pointwise groups are made anew on loading."""
        trees = self._groups
        if self._pointwise_size <= _POINTWISE_ON_DISK:
            trees = {name: child.to_dataset() for name, child in self.pointwise().children.items()}
        notes = {
            "settings": self._settings,
            "verdict": asdict(self.verdict),
            "warnings": storage.encode_warnings(self.warnings),
            "predictive_seed": self._predictive_seed,
        }
        netcdf.write_posterior(path, trees, self.data, notes)

    def __repr__(self) -> str:
        model, how = self.model, "averaged over cuts" if self._settings["cuts"] is None else "on given cuts"
        lower, median, upper = bounds(parameters(model).reshape(-1, len(names(model))), 0.95)
        shown = len(median) if self._settings["cuts"] is not None else model.n_stages - 1
        lines = [
            f"Posterior for {self.data.n_systems:,} {model.n_components}-component systems, {how}: "
            f"{model.shape[0]} chains of {model.shape[1]:,} draws",
            *(
                f"  {name:<9}{median[i]:.4g} ({lower[i]:.4g} to {upper[i]:.4g})"
                for i, name in enumerate(names(model)[:shown])
            ),
            *[f"  Medians, with 95% {self._evidence().method} intervals."] * (shown > 0),
            str(self.verdict),
        ]
        return "\n".join(lines + [f"Warning: {caution}" for caution in self.warnings if str(caution) not in lines[-1]])


def _either(active: Flags, chances: Any) -> tuple[float, float]:
    """The posterior and prior probability that any of some terms is not zero."""
    return float(active.reshape(len(active), -1).any(axis=1).mean()), float(1 - np.prod(1 - chances))


def load(path: storage.PathLike) -> Posterior:
    """The posterior that ``.save(path)`` wrote. It needs no PyMC."""
    if not storage.is_netcdf(path):
        storage.read_json(path)
        raise DataError(f"{path} holds a maximum-likelihood result, not a posterior. Use plals_mle.load.")
    model, data, trees, notes = netcdf.read_posterior(path)
    with storage.reading(path):
        verdict, cautions = Verdict(**notes["verdict"]), storage.decode_warnings(notes["warnings"])
        return Posterior(data, model, verdict, cautions, notes["settings"], trees, notes["predictive_seed"])
