"""Life against a recorded condition."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from plals_core import reliability
from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dataset import LoadShareData
from plals_core.data.repaired import if_unrepaired
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.effects import Effect, in_words
from plals_core.options import ONE, check_level
from plals_core.plots import bands, style
from plals_core.plots.bands import Band
from plals_core.results.base import Result
from plals_core.results.evidence import Evidence
from plals_core.wording import level_percent, listing, printable

_DRAWS, _MOST_MARKS = 500, 400
_MARGIN = 0.08  # of the range, on each side


def life_stress(
    result: Result,
    name: str | None = None,
    *,
    quantile: float = 0.5,
    required: int = ONE,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A quantile of life against a condition, over the systems' own lives. It reaches to what ``under`` stated.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior with effects. Other conditions are those given to ``under``, or typical ones.
    name
        The condition. By default, the first of that kind.
    quantile
        The fraction failed; 0.1 shows B10 life.
    required
        The system works while this many components do.
    level
        The level of the intervals. None leaves them out.
    label
        The result's name in the legend.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    required = bands.checked(result)._needed(required)
    effect, model = _effect(result, name, group=False)
    ends = np.array([*effect.tested, result._stated.get(effect.name, effect.tested[0])])
    low, high = (np.log(ends) if effect.form != "exponential" else ends)[[ends.argmin(), ends.argmax()]]
    values = np.linspace(low - _MARGIN * (high - low), high + _MARGIN * (high - low), 60)
    values = values if effect.form == "exponential" else np.exp(values)
    band, ax = _lives(result, model, effect, values, quantile, required, level), style.axes(ax)
    if style.is_bare(ax):
        _draw_systems(ax, result.data, model, effect, model._effects.values(result.data)[effect.name], required)
        for span in ((values[0], effect.tested[0]), (effect.tested[1], values[-1])):
            ax.axvspan(*span, label="Outside the test", **style.HATCHED)
        if result._stated:
            ax.axvline(ends[2], color=style.INK, linestyle=":", linewidth=1, label="Asked about")
    style.curve(ax, values, band, label)
    ax.set(xscale="log" if effect.form == "power" else "linear", xlim=(values[0], values[-1]))
    if effect.form == "power":
        style.plain_log(ax, "x")
    return _finish(ax, result, model, effect, quantile, effect.name + " (K)" * (effect.form == "arrhenius"))


def groups(
    result: Result,
    name: str | None = None,
    *,
    quantile: float = 0.5,
    required: int = ONE,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A quantile of life in each group, beside the systems' own lives.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior with effects. Other conditions are those given to ``under``, or typical ones.
    name
        The condition. By default, the first of that kind.
    quantile
        The fraction failed; 0.1 shows B10 life.
    required
        The system works while this many components do.
    level
        The level of the intervals. None leaves them out.
    label
        The result's name in the legend.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    required = bands.checked(result)._needed(required)
    effect, model = _effect(result, name, group=True)
    band = _lives(result, model, effect, np.array(effect.tested, dtype=object), quantile, required, level)
    ax = style.axes(ax)
    places = np.arange(len(effect.tested)) + 0.15 * len(style.drawn(ax))
    if style.is_bare(ax):
        own = (effect.covariates(model._effects.values(result.data)[effect.name]) + effect.centre) @ places[1:]
        _draw_systems(ax, result.data, model, effect, own - 0.18 - 0.15 * (np.arange(len(own)) * 0.618 % 1), required)
    look = style.next_look(ax, band.bayesian)
    if band.lower is not None and band.upper is not None:
        ax.vlines(places, band.lower, band.upper, color=look.colour, linewidth=1.6)
    text = style.legend_text(label, band.bayesian, band.method)
    ax.plot(places, band.estimate, look.marker, color=look.colour, markersize=5, label=text, gid=look.gid)
    names = [printable(each, 16) for each in effect.tested]
    ax.set_xticks(
        range(len(names)), names, parse_math=False, fontsize="small", rotation=90 * (len("".join(names)) > 36)
    )
    ax.set_xlim(-0.6, len(names) - 0.4)
    return _finish(ax, result, model, effect, quantile, effect.name)


def _effect(result: Result, name: str | None, group: bool) -> tuple[Effect, LoadShareModel]:
    """The effect, and the model with the others at stated or typical values."""
    model = bands.checked(result)._fitted
    model = model._recentred(model._effects.typical()) if model._effects else model
    suitable = [effect for effect in model._effects if (effect.form == "group") == group]
    for effect in suitable:
        if name in (None, effect.name):
            return effect, model
    kind, other = ("a group", "life_stress") if group else ("a number", "groups")
    found = f"Use one of {listing(suitable)}." if suitable else f"Fit with such an effect, or use plots.{other}."
    raise ValueError(f"This result has no effect of {kind}{f' called {name!r}' * bool(name)}. {found}")


def _lives(
    result: Result,
    model: LoadShareModel,
    effect: Effect,
    values: Any,
    quantile: float,
    required: int,
    level: float | None,
) -> Band:
    if not 0 < quantile < 1:
        raise ValueError(f"quantile must lie between 0 and 1, not {quantile}. Write 0.1 for B10 life.")
    evidence, typical = Evidence(model, model, ""), model._effects.typical()
    if model.shape or (level is not None and check_level(level)):
        evidence = result._draws()
        draws, point = (part and thinned(part, _DRAWS)._recentred(typical) for part in evidence[:2])
        evidence = evidence._replace(draws=draws, point=point)  # type: ignore[arg-type]
    x = np.array([model._effects.at(typical | {effect.name: value}) for value in values])

    def curve(draws: LoadShareModel) -> Floats:
        lives = reliability.quantile(draws._centred, quantile, required=required)
        return np.reshape(lives, (-1, 1)) * np.exp(-draws._log_speeds(x))

    return bands.band_of(evidence, level, curve)


def _draw_systems(
    ax: Axes, data: LoadShareData, model: LoadShareModel, effect: Effect, places: Floats, required: int
) -> None:
    """Each system's life, or the age that it had reached, with the other conditions' effects taken out."""
    if data._has_repairs:  # no repaired system shows such a life
        return
    count, shown = data.n_components - required + 1, evenly_spaced(len(places), _MOST_MARKS)
    others = ~np.isin(model._effects.coefficients(), effect.coefficients())
    spells = data._spells.select(shown, slice(count))
    ages = spells.total() * np.exp(model._effects.covariates(data)[shown] @ (others * Evidence(model, None, "").slopes))
    ended = spells.failed.sum(axis=1) == count
    for marked, marker, fill, words in (
        (ended, "x", style.INK, "A system failed"),
        (~ended, "^", "white", "Still working"),
    ):
        if marked.any():
            ax.plot(places[shown][marked], ages[marked], marker, color=style.INK, mfc=fill, ms=4, mew=0.8, label=words)


def _finish(ax: Axes, result: Result, model: LoadShareModel, effect: Effect, quantile: float, xlabel: str) -> Axes:
    ax.set_yscale("log")
    style.plain_log(ax, "y")
    others = in_words({name: value for name, value in model._effects.typical().items() if name != effect.name})
    title = f"Life by {effect.name}" + f", at {others}" * bool(others)
    title += if_unrepaired(result.data)
    return style.finish(
        ax, title, xlabel, style.in_unit(f"Age when {level_percent(quantile)} have failed", result.data)
    )
