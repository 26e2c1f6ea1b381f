"""What the fit found: gamma, the likelihood around a parameter, and where the cuts lie."""

from statistics import NormalDist
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from plals_core.options import check_level
from plals_core.plots import bands, style
from plals_core.plots.bands import Band
from plals_core.plots.stages import checked_stage, stage_times
from plals_core.results.base import Result
from plals_core.wording import level_percent

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", "_")


def gamma(result: Result, *, level: float = 0.95, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Gamma in each stage, with the intervals of the result's ``summary``.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    level
        The intervals' level.
    label
        The result's name in the legend.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    stages = np.arange(1, bands.checked(result).model.n_stages)
    if not stages.size:
        raise ValueError("There is no gamma to plot: no system was followed after its first failure.")
    table = result.summary(level=level).loc[[f"gamma_{stage}" for stage in stages]]
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy(dtype=float).T
    bayesian = bands.evidence_of(result, None).point is None
    ax = style.axes(ax)
    earlier = len(style.drawn(ax))
    look, places = style.next_look(ax, bayesian), stages + 0.2 * earlier
    # An interval may be open-ended, and then runs off the plot.
    ends = np.concatenate([[1], estimate, lower, upper])
    ends = np.clip(ends[(ends > 0) & np.isfinite(ends)], min(estimate.min(), 1) / 100, max(estimate.max(), 1) * 100)
    limits = [ends.min() / 1.2, ends.max() * 1.2, *(ax.get_ylim() if earlier else ())]
    lower, upper = np.clip([lower, upper], 1e-30, 1e30)
    ax.vlines(places, lower, upper, color=look.colour, linewidth=1.6)
    text = style.legend_text(label, bayesian, table["method"].iloc[0])
    ax.plot(places, estimate, look.marker, color=look.colour, markersize=5, label=text, gid=look.gid)
    if not earlier:
        ax.axhline(1, color=style.INK, linewidth=0.9, label="No change in the hazard")
    ax.set(xlim=(0.4, len(stages) + 0.6 + 0.2 * earlier), ylim=(min(limits), max(limits)), yscale="log")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    style.plain_log(ax, "y")
    return style.finish(ax, "Load sharing", "Components that have failed", "γ, the factor on the hazard")


def profile(fit: Result, name: str = "gamma_1", *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The profile likelihood of one parameter of a maximum-likelihood fit. Its interval lies above the dotted line.

    Parameters
    ----------
    fit
        A maximum-likelihood fit, or its bootstrap.
    name
        A row of the fit's ``summary``.
    level
        The intervals' level.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    source = _likelihood_fit(fit, "profile")
    table, drop = source.profile(name), NormalDist().inv_cdf((1 + check_level(level)) / 2) ** 2 / 2
    values = table["value"].to_numpy()
    ax = style.axes(ax)
    look = style.curve(ax, values, Band(table["loglik"].to_numpy()), "Profile likelihood, cuts fixed")
    words = f"{level_percent(level)} profile likelihood interval"
    ax.axhline(source.loglik - drop, color=style.INK, linestyle=":", linewidth=1, label=f"Limit of the {words}")
    for end in source.summary(level=level).loc[name, ["lower", "upper"]]:
        if values[0] <= end <= values[-1]:
            ax.axvline(end, color=look.colour, linewidth=0.6)
    symbol = name
    if name.startswith(("gamma_", "b_")):
        ax.set_xscale("log")
        style.plain_log(ax, "x")
        symbol = name.replace("gamma", "γ").translate(_SUBSCRIPTS)
    xlabel = style.in_unit(symbol, source.data, rate=True) if name.startswith("b_") else symbol
    return style.finish(ax, f"How well the data fix {symbol}", xlabel, "Log-likelihood")


def cut_search(fit: Result, *, stage: int = 0, ax: Axes | None = None) -> Axes:
    """The likelihood at each place that the search tried for a stage's cuts.

    Parameters
    ----------
    fit
        A maximum-likelihood fit, or its bootstrap.
    stage
        The number of components that have failed.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    source, stage = _likelihood_fit(fit, "cut_search"), checked_stage(fit, stage)
    if (table := source.search) is None:
        raise ValueError("This fit searched for no cuts: they were given, or it has one piece.")
    ax = style.axes(ax)
    look = style.next_look(ax, bayesian=False)
    for _, tried in table[table["stage"] == stage].groupby("cut"):
        manner: dict[str, Any] = {"color": look.colour, "linewidth": 1.2, "markersize": 5 if len(tried) < 50 else 0}
        ax.plot(tried["time"], tried["loglik"], ".-", label="Places tried", gid=look.gid, **manner)
    cuts = source.model.cuts[stage]
    ax.plot(cuts, np.full(len(cuts), source.loglik), "o", color=style.INK, mfc="none", markersize=9, label="Chosen")
    # Differences below 2 mean little, and a flat curve should look flat.
    lowest = min(table["loglik"].min(), source.loglik - 2)
    ax.set_ylim(lowest - 0.05 * (source.loglik - lowest), source.loglik + 0.1 * (source.loglik - lowest))
    on_age = source.model.clock == "age"
    xlabel = style.in_unit("Age at the cut" if on_age else "Place of the cut", source.data)
    return style.finish(ax, "All stages" if on_age else style.stage_title(stage, source.data), xlabel, "Log-likelihood")


def cut_chances(
    posterior: Result, *, stage: int = 0, clock: Literal["stage", "age"] | None = None, ax: Axes | None = None
) -> Axes:
    """The posterior's chance that a stage's hazard jumps at each place where it may.

    Parameters
    ----------
    posterior
        A posterior that averages over the cuts.
    stage
        The number of components that have failed.
    clock
        Whose draws to show. By default, those of the clock that the data favour.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    source: Any = bands.checked(posterior)
    if not hasattr(source, "cut_chances"):
        raise TypeError("cut_chances needs a posterior from plals_bayes.fit. For a likelihood fit, use cut_search.")
    stage, data, table = checked_stage(posterior, stage), posterior.data, source.cut_chances(clock=clock)
    table, on_age = table[table["stage"] == stage], table["clock"][0] == "age"
    times, chances, prior = table[["time", "probability", "prior"]].to_numpy().T
    ax = style.axes(ax)
    first, look = style.is_bare(ax), style.next_look(ax, bayesian=True)
    ax.vlines(times, 0, chances, color=look.colour, linewidth=1.4)
    ax.plot(times, chances, look.marker, color=look.colour, markersize=4, label="Posterior", gid=look.gid)
    if first:
        ax.plot(times, prior, "_", color=style.INK, label="Prior")
    shown, longest = stage_times(posterior, stage, on_age)  # places far past the data only repeat the prior
    style.span(ax, first, shown[-1], 1.08 * max(0.25, *chances, *prior))
    style.beyond_data(ax, longest, ax.get_xlim()[1])
    return style.finish(
        ax, style.stage_title(stage, data), style.stage_clock(stage, data, on_age), "Chance of a cut here"
    )


def _likelihood_fit(result: Result, plot: str) -> Any:
    """A fit, or a bootstrap's. Their classes are in a package that this one may not import."""
    source = getattr(bands.checked(result), "fit", result)
    if not hasattr(source, "profile"):
        raise TypeError(f"{plot} needs a maximum-likelihood fit or its bootstrap, from plals_mle.fit.")
    return source
