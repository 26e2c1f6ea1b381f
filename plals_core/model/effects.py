"""Effects of recorded conditions on a system's speed. They are plain data: no formula is ever evaluated."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Flags, Floats
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.whole_log import WholeLog
from plals_core.errors import DataError, PlalsWarning
from plals_core.kernels.walk import FAILURE
from plals_core.limits import MAX_EFFECTS
from plals_core.options import choice
from plals_core.remedies import spell
from plals_core.wording import exact, listing, printable

FORMS = ("power", "exponential", "arrhenius", "group")
BOLTZMANN = 8.617333e-5  # in eV per kelvin
_FREEZING = 273.15
_CELSIUS = re.compile(r"° ?C\b|℃|\bdeg\.? ?C\b|celsius|[(\[]C[)\]]|(^|[_ ])C$", re.IGNORECASE)
_COLDEST = 200.0  # kelvin. Hardly anything ages by Arrhenius's law below it, and most Celsius figures lie there


class Effect(NamedTuple):
    name: str
    form: str
    tested: tuple[Any, ...]  # a group's labels in order, or the lowest and highest value
    centre: tuple[float, ...]  # of each of its covariates: the model's own rates are those for this value
    to_kelvin: float = 0.0  # what is added to a temperature in Celsius

    def coefficients(self) -> list[str]:
        suffixes = [f"[{label}]" for label in self.tested[1:]] if self.form == "group" else [""]
        return [f"effect_{self.name}{suffix}" for suffix in suffixes]

    def covariates(self, values: NDArray[Any]) -> Floats:
        """What the coefficients multiply, ``(n, P)``."""
        if self.form == "group":
            return (_labels(values)[:, None] == np.array(self.tested[1:], dtype=object)) - np.array(self.centre)
        x = values.astype(np.float64)[:, None] + self.to_kelvin
        return (
            np.log(x) if self.form == "power" else -1 / (BOLTZMANN * x) if self.form == "arrhenius" else x
        ) - self.centre

    def shifted(self, change: Floats) -> "Effect":
        return self._replace(centre=tuple((self.centre + change).tolist()))

    def typical(self) -> Any:
        """The value at the centre; of a group, the label that is nearest to it."""
        x = self.centre[0]
        if self.form == "group":
            return self.tested[int(np.argmax([1 - sum(self.centre), *self.centre]))]
        return (
            float(np.exp(x) if self.form == "power" else -1 / (BOLTZMANN * x) if self.form == "arrhenius" else x)
            - self.to_kelvin
        )

    def checked(self, value: Any) -> Any:
        """One value that a user states."""
        if self.form == "group":
            if (label := _label(value)) not in self.tested:
                raise ValueError(f'No system had {self} = "{printable(label, 40)}". Use one of {_quoted(self.tested)}.')
            return label
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise ValueError(f"{self} is {value!r}. Give one number.") from None
        for wrong, problem in _impossible(self.form, np.array([number + self.to_kelvin])):
            if wrong.any():
                raise ValueError(f"{self} is {exact(number)}, which {problem}")
        return number

    def __str__(self) -> str:
        return f'"{printable(self.name, 40)}"'


class Effects(tuple[Effect, ...]):
    """A model's effects, whose coefficients lie along one axis."""

    __slots__ = ()

    @classmethod
    def of(cls, data: LoadShareData, forms: Mapping[str, str] | None) -> "Effects":
        """Checked against the data, and centred on their mean or, for a group, on its first label."""
        if forms is not None and not isinstance(forms, Mapping):
            raise ValueError(f'effects is {forms!r}. Give each condition with its form, as in {{"stress": "power"}}.')
        effects = cls(_effect(data, str(name), form) for name, form in (forms or {}).items())
        if (count := len(effects.coefficients())) > MAX_EFFECTS:
            raise DataError(f"{count} coefficients is past the limit of {MAX_EFFECTS}. Merge some labels of a group.")
        if effects:
            x = effects.finest(data)
            if np.linalg.matrix_rank((x - x.mean(axis=0)) / x.std(axis=0), tol=1e-8 * len(x) ** 0.5) < count:
                raise DataError(
                    f"The effects of {listing(effects)} cannot be told apart, since those conditions change together. "
                    "Leave one out, or add systems for which they differ."
                )
        return effects

    def forms(self) -> dict[str, str]:
        return {effect.name: effect.form for effect in self}

    def coefficients(self) -> list[str]:
        return [name for effect in self for name in effect.coefficients()]

    def covariates(self, data: LoadShareData) -> Floats:
        """Of each record, ``(n, P)``. Where its parts have their own, it is their mean."""
        if (of_parts := self.of_parts(data)) is None:
            return self.finest(data)
        return pd.DataFrame(of_parts).groupby(data._log.parts.system).mean().to_numpy()

    def of_parts(self, data: LoadShareData) -> Floats | None:
        """Those of each part in the register, if some condition differs within a system."""
        return self.finest(data) if self.are_of_parts(data) else None

    def are_of_parts(self, data: LoadShareData) -> bool:
        return any(effect.name in data._conditions.of_parts for effect in self)

    def values(self, data: LoadShareData) -> dict[str, NDArray[Any]]:
        """Each condition's, for each record or, if they `are_of_parts`, for each of those."""
        columns, _, of_parts, _ = data._conditions
        rows = data._log.parts.system if self.are_of_parts(data) else slice(None)
        return {name: of_parts[name] if name in of_parts else columns[name][rows] for name in self.forms()}

    def finest(self, data: LoadShareData) -> Floats:
        """The covariates of those `values`."""
        values = self.values(data)
        return np.hstack([effect.covariates(values[effect.name]) for effect in self])

    def on(self, whole: WholeLog, data: LoadShareData) -> WholeLog:
        return whole._replace(covariates=self.covariates(data), of_parts=self.of_parts(data)) if self else whole

    def refuse_those_of_parts(self, data: LoadShareData) -> None:
        for effect in [effect for effect in self if effect.name in data._conditions.of_parts]:
            raise DataError(
                f"The condition {effect} differs between the parts of a system, which only the default posterior "
                "(plals bayes) can fit, with no prior for the spread. Use that, or leave the effect out."
            )

    def at(self, conditions: Mapping[str, Any]) -> Floats:
        """The covariates ``(P,)`` of checked conditions."""
        return np.hstack([effect.covariates(np.array([conditions[effect.name]], dtype=object))[0] for effect in self])

    def moved(self, conditions: Mapping[str, Any]) -> "Effects":
        """Centred on checked conditions."""
        return Effects(each.shifted(Effects([each]).at(conditions)) for each in self)

    def balanced(self, data: LoadShareData) -> "Effects":
        """Centred on the mean over the failures, where the level depends least on the coefficients."""
        weights = data._spells.weights * data._failures_by_system
        return Effects(each.shifted(np.average(Effects([each]).covariates(data), 0, weights)) for each in self)

    def typical(self) -> dict[str, Any]:
        return {effect.name: effect.typical() for effect in self}

    def checked(self, conditions: Mapping[str, Any]) -> dict[str, Any]:
        if not self:
            raise ValueError(f"This result has no effects, so conditions change nothing. Fit with {spell('effects')}.")
        if not isinstance(conditions, Mapping) or set(conditions) != set(self.forms()):
            raise ValueError(f"The conditions given are {conditions!r}. {self.wanted()}")
        return {effect.name: effect.checked(conditions[effect.name]) for effect in self}

    def wanted(self) -> str:
        ranges = [
            f"{each} ({_quoted(each.tested) if each.form == 'group' else 'tested from ' + _span(each)})"
            for each in self
        ]
        example = {each.name: each.tested[0] for each in self}
        return f"State {listing(ranges, 12)}, as in {spell('under', example)}."

    def cautions(self, conditions: Mapping[str, Any]) -> Iterator[PlalsWarning]:
        for effect in self:
            value = conditions[effect.name]
            if effect.form != "group" and not effect.tested[0] <= value <= effect.tested[1]:
                yield caution(
                    "beyond-conditions",
                    f"{effect} = {exact(value)} lies outside the tested range, {_span(effect)}. The answer and its "
                    f"interval assume that the {effect.form} law still holds there, with the same way of failing.",
                )


def in_words(conditions: Mapping[str, Any]) -> str:
    shown = (value if isinstance(value, str) else f"{value:.6g}" for value in conditions.values())
    return ", ".join(f"{name} = {value}" for name, value in zip(conditions, shown, strict=True))


def _effect(data: LoadShareData, name: str, form: str) -> Effect:
    (columns, varying, of_parts, units), weights = data._conditions, data._spells.weights
    is_celsius = form == "arrhenius" and any(map(_CELSIUS.search, (name, units.get(name, ""))))
    effect = Effect(name, form, (), (0.0,), _FREEZING if is_celsius else 0.0)
    choice(f"The effect of {effect}", form, *FORMS)
    if name in varying:
        raise DataError(
            f"The condition {effect} changes within system {printable(varying[name], 40)}. An effect needs one value "
            "for a system's whole life: correct it, or end that record where the condition changed."
        )
    if name not in (every := columns | of_parts):
        known = f"They have {_quoted(tuple(every))}." if every else "Add a column for it, or give conditions=."
        raise DataError(f"The data have no condition {effect}. {known}")
    values, systems, failures = every[name], np.arange(len(weights)), data._failures_by_system
    if name in of_parts:
        log = data._log.with_stops((data._log.kind == FAILURE) & data._log.watched)
        systems, weights = log.parts.system, np.ones(len(values))
        failures = np.bincount(log.parts.rows_of(log.system, log.position, log.down), minlength=len(values))

    def refuse(wrong: Flags, problem: str) -> None:
        if (rows := np.flatnonzero(wrong)).size:
            names = [printable(name, 40) for name in np.array(data.names, dtype=object)[np.unique(systems[rows])]]
            value = "" if pd.isna(values[rows[0]]) else f"is {printable(_label(values[rows[0]]), 40)}, which "
            raise DataError(f"For system {listing(names)}, the condition {effect} {value}{problem}")

    refuse(pd.isna(values), "is missing. Give a value for every system, or leave that system out of the data.")
    if len(distinct := pd.unique(values)) < 2:
        raise DataError(
            f"The condition {effect} is {printable(_label(values[0]), 40)} for every system, so its effect cannot be "
            "estimated. Leave it out."
        )
    struck = pd.unique(values[failures > 0])
    if form == "group":
        if unseen := sorted(set(_labels(distinct)) - set(_labels(struck))):
            raise DataError(
                f"No failure was seen where {effect} is {_quoted(tuple(unseen))}, so that group's speed cannot be "
                "estimated. Merge it with another, or leave its systems out."
            )
        return Effect(name, form, tuple(_labels(np.sort(distinct))), (0.0,) * (len(distinct) - 1))
    if values.dtype == object:
        words = pd.to_numeric(pd.Series(values), errors="coerce").isna().to_numpy()
        refuse(words | ~words.any(), 'is text. Give plain numbers, or use the form "group".')
    for wrong, problem in _impossible(form, values + effect.to_kelvin):
        refuse(wrong, problem)
    if len(struck) < 2 and struck[0] in (values.min(), values.max()):
        raise DataError(
            f"Failures were seen only where {effect} is {exact(struck[0])}, so its effect has no bound. Run the other "
            "systems until some fail, or fit that condition alone."
        )
    centre = np.average(effect.covariates(values), axis=0, weights=weights)
    return effect._replace(tested=(float(values.min()), float(values.max())), centre=tuple(centre.tolist()))


def _impossible(form: str, values: Floats) -> Iterator[tuple[Flags, str]]:
    yield ~np.isfinite(values), "is not a finite number."
    if form == "power":
        yield values <= 0, 'has no power: it must be above zero. Use the form "exponential".'
    if form == "arrhenius":
        yield values < _COLDEST, "looks like Celsius or Fahrenheit. Put (°C) in its header, or give kelvin."


def _label(value: Any) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float | np.floating) else str(value)


def _labels(values: NDArray[Any]) -> NDArray[Any]:
    codes, distinct = pd.factorize(values)
    return np.array(list(map(_label, distinct)), dtype=object)[codes]


def _quoted(labels: tuple[str, ...]) -> str:
    return listing([f'"{printable(label, 40)}"' for label in labels], 8)


def _span(effect: Effect) -> str:
    return " to ".join(map(exact, effect.tested))
