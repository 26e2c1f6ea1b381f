"""A sampled posterior."""

import copy
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from importlib import metadata
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from plals_bayes import groups
from plals_bayes.checks import clocks
from plals_bayes.checks.mixing import diagnostics
from plals_bayes.checks.verdict import Verdict
from plals_bayes.drifting import trend_in
from plals_bayes.model.design import constants_prefix
from plals_bayes.model.importing import quietly
from plals_bayes.model.terms import FALLING, STEADY, WEAR
from plals_bayes.own_groups import joined
from plals_bayes.restated import at_one_factor, restated
from plals_core import reliability
from plals_core.arrays import Flags, Floats
from plals_core.cautions import caution, issue
from plals_core.data.calendar import NO_CALENDAR, has_calendar
from plals_core.data.dataset import LoadShareData
from plals_core.data.repaired import UNREPAIRED, refuse_without_downtime
from plals_core.data.spells import MINIMAL
from plals_core.errors import DataError, PlalsWarning
from plals_core.files import PathLike
from plals_core.model.definition import LoadShareModel, on_clock
from plals_core.model.unlike import FACTORS
from plals_core.options import ONE, check_level, ignored, whole
from plals_core.results.base import Result
from plals_core.results.clocks import for_clocks
from plals_core.results.conditions import on_effects
from plals_core.results.evidence import Evidence, bounds, filled
from plals_core.results.extrapolation import figure_names
from plals_core.results.figure_table import Question, figure_cautions
from plals_core.results.parameter_table import parameter_names, parameter_values, summary_table
from plals_core.results.repairs import favoured_repair, systems_in_words
from plals_core.results.trend import Trend
from plals_core.storage import netcdf
from plals_core.storage.encoding import encode_warnings
from plals_core.wording import printable

# Draws times gaps, up to which the groups with a value for every system are made unasked, and are saved.
_POINTWISE_IN_MEMORY, _POINTWISE_ON_DISK = 50_000_000, 2_000_000
_CLEAR_ODDS = 3.0  # the factor by which data must raise the odds of something to point to it


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """A sampled posterior, from `plals_bayes.fit`.

    Attributes
    ----------
    data : LoadShareData
        What was fitted.
    model : LoadShareModel
        The draws, of shape ``(chain, draw)``.
    verdict : Verdict
        Whether the sampler converged, and whether the model fits.
    warnings : tuple
        The cautions.
    """

    data: LoadShareData
    model: LoadShareModel
    verdict: Verdict
    warnings: tuple[PlalsWarning, ...]
    _settings: dict[str, Any]
    _groups: netcdf.Groups
    _predictive_seed: int
    _clocks: pd.DataFrame | None = None  # if both were fitted, or a repair log was
    _own_groups: netcdf.Groups = field(default_factory=dict)  # a user's, from PyMC
    _lives: str | None = None  # the name of the `Lives` in the user's model, if it is from one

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
        return xr.DataTree.from_dict(joined(self._groups | self._restated, self._own_groups)).copy(deep=True)

    @cached_property
    def _restated(self) -> netcdf.Groups:
        """The groups that stated conditions change."""
        if self._source is None:
            return {}
        if self.model._own is not None:
            return at_one_factor(self._groups, self.model, self._stated, self._settings["required"])
        return restated(self._groups, self._source.model, self._stated, self._settings["required"])

    def to_arviz(self) -> Any:
        """Give `idata` in the form that the installed ``arviz`` takes, as in ``arviz.summary(post.to_arviz())``.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0.x, and the second from ArviZ 1 on.
        """
        if not metadata.version("arviz").startswith("0."):
            return self.idata
        with quietly():
            import arviz

        return arviz.InferenceData(**{name: group.to_dataset() for name, group in self.idata.children.items()})

    @property
    def _pointwise_size(self) -> int:
        n_spells = self.data.n_systems * self.model.n_stages
        return int(np.prod(self.model.shape)) * (
            n_spells if self.model.repair is None else n_spells + len(self.data._runs.rows)
        )

    def pointwise(self, *, thin: int = 1) -> xr.DataTree:
        """Give `idata` with each system's log-likelihood and predictive draws, at any size.

        Parameters
        ----------
        thin
            Keep only one draw in this many.

        Returns
        -------
        xarray.DataTree
            Every group.
        """
        kept = {"draw": slice(None, None, whole("thin", thin, 1))}
        trees, changed, own = (
            {name: group.isel(kept, missing_dims="ignore").copy(deep=True) for name, group in some.items()}
            for some in (self._groups, self._restated, self._own_groups)
        )
        rng, data = np.random.default_rng(self._predictive_seed), self.data
        if data.n_systems > len(data.gaps) and self._pointwise_size > 20 * thin * _POINTWISE_IN_MEMORY:
            raise DataError(f"A value for each of {data.n_systems:,} systems would not fit in memory. Raise thin.")
        for name in [name for name in ("posterior", "prior") if name in trees]:
            effects, draws = (self._source or self).model._effects, trees[name]["draw"]
            model = netcdf.model_of(trees[name], trees["constant_data"], data.n_components, effects)
            trees[f"{name}_predictive"] = groups.predictive(model, data, rng).assign_coords(draw=draws)
            if name == "posterior":
                scores = groups.pointwise(model, data).rename(life=self._lives or "life")
                trees["log_likelihood"] = scores.assign_coords(draw=draws)
        trees["observed_data"] = groups.observed(data, self.model.repair is not None)
        return xr.DataTree.from_dict(joined(trees | changed, own))

    def _for_remaining_life(self) -> tuple[PlalsWarning, ...]:
        return self.verdict._for_remaining_life()

    def _draws(self) -> Evidence:
        fixed = self._settings["cuts"] is not None and self.model.n_pieces > 1
        return Evidence(self._fitted, None, "equal-tailed posterior" + ", cuts fixed" * fixed)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Give the parameters as posterior medians, with equal-tailed intervals.

        Parameters
        ----------
        level
            The intervals' level.

        Returns
        -------
        DataFrame
            A row for each parameter: ``estimate``, ``se``, ``lower``, ``upper``, ``method`` and ``level``.
            ``se`` is the standard deviation. ``r_hat``, ``ess_bulk`` and ``ess_tail`` follow.
        """
        draws = parameter_values(self._fitted)
        flat = draws.reshape(-1, draws.shape[-1])
        lower, median, upper = bounds(flat, check_level(level))
        errors, method = flat.std(axis=0, ddof=1), self._evidence().method
        table = summary_table(
            parameter_names(self._fitted), median, errors, np.array([lower, upper]), method, level, []
        )
        r_hat, bulk, tail = diagnostics(draws)
        return table.assign(r_hat=r_hat, ess_bulk=bulk, ess_tail=tail)

    def probability(
        self,
        quantity: str,
        *,
        at: ArrayLike | None = None,
        at_least: float = -np.inf,
        at_most: float = np.inf,
        required: int = ONE,
    ) -> float | Floats:
        """Give the posterior probability that a requirement is met, as in ``probability("rmt", at=100, at_least=0.9)``.

        Parameters
        ----------
        quantity
            "mttf", "rmt", "mrt", "quantile", or a row of `summary`.
        at
            The time for "rmt" and "mrt", or the fraction for "quantile". It may be several.
        at_least, at_most
            The requirement: either, or both for a range.
        required
            The system works while this many components do.

        Returns
        -------
        float or ndarray
            The share of draws that meet it, for each of ``at``. So 0 and 1 mean only that none did, or all.
        """
        required = self._needed(required)
        known = parameter_names(self._fitted)
        if quantity not in ("mttf", "rmt", "mrt", "quantile", *known):
            raise ValueError(f'quantity is {quantity!r}. Use "mttf", "rmt", "mrt", "quantile", or a row of summary().')
        if (at is None) == (quantity in ("rmt", "mrt", "quantile")):
            raise ValueError(
                'at is the time for "rmt" and "mrt", and the fraction for "quantile". Give it only for those.'
            )
        if np.ndim(at_least) or np.ndim(at_most) or not at_least <= at_most or at_most == -at_least == np.inf:
            raise ValueError("Give the requirement as one number: at_least, at_most, or both for a range.")
        if quantity == "rmt" and max(at_least, at_most if at_most < np.inf else 0) > 1:
            raise ValueError("A reliability lies between 0 and 1. Write 0.9 for 90%.")
        if quantity in known:
            issue(ignored(f"{quantity} does not depend on it.", required=required != 1))
            values = parameter_values(self._fitted)[..., known.index(quantity)]
        else:
            refuse_without_downtime(self.data, required)
            if self.data._has_repairs:
                issue([caution("if-not-repaired", f"This probability is for a system's life {UNREPAIRED}.")])
            question = Question(None, at, required) if quantity == "quantile" else Question(at, None, required)
            values = getattr(reliability, quantity)(self.model, *([] if at is None else [at]), required=required)
            values = filled(values.reshape(-1, *values.shape[2:])).reshape(values.shape)
            rows = {"quantity": quantity, "at": np.ravel(np.nan if at is None else at).astype(float)}
            table = pd.DataFrame(rows).assign(estimate=np.ravel(np.median(values, axis=(0, 1))))
            issue(figure_cautions(table, self._evidence(), self._seen, question))
            issue(self._for_required(required))
            issue(for_clocks(self.model, figure_names(table), values.reshape(-1, len(table))))
        shares = np.mean((values >= at_least) & (values <= at_most), axis=(0, 1))
        return shares if shares.ndim else float(shares)

    def trend(self, *, level: float = 0.95) -> pd.DataFrame:
        """Say whether the fleet of a repair log is getting better or worse, period by period.

        Parameters
        ----------
        level
            The intervals' level.

        Returns
        -------
        DataFrame
            For each period from ``start`` to ``end``: the ``failures`` seen, and those ``expected`` of a steady fleet
            with the same parts at the same ages. ``level``, with ``lower`` and ``upper``, is the fitted factor on
            those, and averages 1. ``trend``, with its bounds, is the same without the season and the period's own
            noise. ``attrs["answer"]`` has the answer in words.
        """
        if (found := self._trend()) is None:
            raise ValueError(f"This posterior has no drift: {self._why_no_drift()}")
        return found.table(check_level(level))

    def _trend(self) -> Trend | None:
        return trend_in(self._fitted, self.data, self._groups["constant_data"])

    def _why_no_drift(self) -> str:
        if self.model.repair is None:
            return "that is for a fit to a whole repair log."
        if not has_calendar(self.data._log):
            return NO_CALENDAR
        return "fit again with the default model and sampler, and no prior for the drift or the spread."

    def clocks(self) -> pd.DataFrame:
        """Say whether the data favour survivors that start as new (the stage clock) or keep their wear (the age clock).

        Returns
        -------
        DataFrame
            For "stage" and "age": its ``weight`` among the draws; and ``elpd_loo``, how well it predicts each system
            from the others, with its ``se``. A clock that was not fitted has weight 0.
        """
        if self._clocks is not None:
            return self._clocks.reindex(["stage", "age"]).fillna({"weight": 0.0}).rename_axis("clock")
        model, log_speeds = self._fitted, None
        if model._effects:
            log_speeds = model._effects.covariates(self.data) @ self._draws().slopes
        scored = clocks.scored(self.data, model._effects, log_speeds)
        return clocks.table({self._favoured: clocks.left_out(model, scored)}, scored.weights, self.data.n_systems)

    @property
    def _favoured(self) -> str:
        weight = self.model._on_age.mean() if self.verdict.age_weight is None else self.verdict.age_weight
        return "age" if weight > 0.5 else "stage"

    def cut_chances(self, *, clock: Literal["stage", "age"] | None = None) -> pd.DataFrame:
        """Say where the hazard may jump.

        Parameters
        ----------
        clock
            Whose draws to use. By default, those of the clock that the data favour.

        Returns
        -------
        DataFrame
            By ``stage`` and ``time``, the ``probability`` of a jump there, and its ``prior``. ``clock`` says whether
            the time counts from the stage's start, or is the age.
        """
        chosen = clock or self._favoured
        active, chances = (terms[..., ~self._terms_in(STEADY)] for terms in self._terms(chosen))
        rows = [
            (
                stage,
                time,
                *_either(active[:, [0, stage + 1]][..., cuts == time], chances[[0, stage + 1]][:, cuts == time]),
            )
            for stage, cuts in enumerate(
                (self._groups | self._restated)["constant_data"][self._prefix(chosen) + "cuts"].to_numpy()
            )
            for time in np.unique(cuts)
        ]
        return pd.DataFrame(rows, columns=["stage", "time", "probability", "prior"]).assign(clock=chosen)

    def stage_shapes(self, *, clock: Literal["stage", "age"] | None = None) -> pd.DataFrame:
        """Say what kind of hazard each stage has.

        Parameters
        ----------
        clock
            Whose draws to use. By default, those of the clock that the data favour.

        Returns
        -------
        DataFrame
            By stage, the probability of an ``own_shape``, of steady ``wear``, of any ``cut`` and of a ``fall``
            that wear may hide, each with its prior.
        """
        active, chances = self._terms(clock or self._favoured)
        kinds = {"wear": self._terms_in(WEAR), "cut": ~self._terms_in(STEADY), "fall": self._terms_in(FALLING)}
        rows = []
        for own in range(1, self.model.n_stages + 1):
            row = [*_either(active[:, own], chances[own])]
            for terms in kinds.values():
                row += _either(active[:, [0, own]][..., terms], chances[[0, own]][:, terms])
            rows.append(row)
        columns = [name + suffix for name in ("own_shape", *kinds) for suffix in ("", "_prior")]
        return pd.DataFrame(rows, columns=columns).rename_axis("stage")

    def _prefix(self, clock: str) -> str:
        """Of a clock's constants. For a repair log, they are those of the kind of repair that the data favour."""
        return constants_prefix(clock if self.model.repair is None else favoured_repair(self.model))

    def _terms_in(self, kinds: Iterable[str]) -> Flags:
        """By their names, since an older file has fewer terms."""
        return np.isin(self._groups["constant_data"]["term"], list(kinds))

    def _own_shapes(self) -> list[int]:
        """The stages in which the data point to a shape of their own."""
        if self.model.stage_shape is None:
            return []
        table = self.stage_shapes()
        found, prior = table["own_shape"], table["own_shape_prior"]
        return table.index[(found > 0.5) & (found * (1 - prior) > _CLEAR_ODDS * prior * (1 - found))].tolist()

    def _terms(self, clock: str) -> tuple[Any, Any]:
        """Which terms are not zero ``(draws, owner, term)``, and their prior chances ``(owner, term)``."""
        if self._settings["cuts"] is not None:
            raise ValueError(
                "This posterior takes its cuts as given. Fit without cuts or n_pieces to learn about them."
            )
        on_clock(self.model, clock)
        chances, threshold, floor = (
            self._groups["constant_data"][f"{self._prefix(clock)}term_{name}"].to_numpy()
            for name in ("chance", "threshold", "floor")
        )
        chosen = np.broadcast_to(self.model._on_age == (clock == "age"), self.model.shape)
        if self.model.repair is not None:
            chosen = self.model._minimal == (favoured_repair(self.model) == MINIMAL)
        z = self._groups["unconstrained_posterior"]["term_z"].to_numpy()[chosen]
        return ((z > threshold) | (z < floor)) & (chances > 0), chances

    def save(self, path: PathLike) -> None:
        """Write netCDF that ArviZ opens, for `plals_bayes.load`. Large pointwise groups are made anew on loading.

        Parameters
        ----------
        path
            The file to write. An old one is replaced only once the new one is whole.
        """
        netcdf.write_posterior(path, self._as_saved(_POINTWISE_ON_DISK))

    def _as_saved(self, most_pointwise: int) -> xr.DataTree:
        trees = joined(self._groups | self._restated, self._own_groups)
        if self._pointwise_size <= most_pointwise:
            trees = {name: child.to_dataset() for name, child in self.pointwise().children.items()}
        changed = self._groups.keys() & {*self._restated, *self._own_groups}
        trees |= {netcdf.AS_FITTED + name: self._groups[name] for name in sorted(changed)}
        notes = {
            "settings": self._settings,
            "verdict": asdict(self.verdict),
            "warnings": encode_warnings((self._source or self).warnings),
            "under": dict(self._stated),
            "required": self._required,
            "predictive_seed": self._predictive_seed,
            "clocks": None if self._clocks is None else self._clocks.dropna().to_dict("index"),
            "own": {name: list(group.data_vars) for name, group in self._own_groups.items()},
            "lives": self._lives,
        }
        return netcdf.tree_of(trees, self.data, (self._source or self).model._effects, notes)

    def _headlines(self) -> list[str]:
        return [repr(self).splitlines()[0], *on_effects(self._draws()), *str(self.verdict).splitlines()]

    def __repr__(self) -> str:
        model, how = self._fitted, "averaged over cuts" if self._settings["cuts"] is None else "on given cuts"
        how += {"both": " and both clocks", "stage": "", "age": ", on the age clock"}[self._settings["clock"]]
        how += ", with repairs" * (model.repair is not None)
        lower, median, upper = bounds(parameter_values(model).reshape(-1, len(parameter_names(model))), 0.95)
        names, hidden = (
            parameter_names(model),
            ("spread", "common_cause", *FACTORS, *["b_"] * (self._settings["cuts"] is None)),
        )
        hidden += ("gamma_",) * (model.load_exponent is not None)
        shown = [i for i, name in enumerate(names) if not name.startswith(hidden)]
        lines = [
            f"Posterior for {self.data.n_systems:,} {systems_in_words(self.data, model)}, {how}: "
            f"{model.shape[0]} chains of {model.shape[1]:,} draws",
            *(f"  {printable(names[i]):<8} {median[i]:.4g} ({lower[i]:.4g} to {upper[i]:.4g})" for i in shown),
            *[f"  Medians, with 95% {self._evidence().method} intervals."] * bool(shown),
            *(f"  {each}" for each in on_effects(self._draws())),
            str(self.verdict),
        ]
        return "\n".join(lines + [f"Warning: {caution}" for caution in self.warnings if str(caution) not in lines[-1]])


def _either(active: Flags, chances: Any) -> tuple[float, float]:
    """The posterior and prior probability that any of some terms is not zero."""
    return float(active.any(axis=tuple(range(1, active.ndim))).mean()), float(1 - np.prod(1 - chances))
