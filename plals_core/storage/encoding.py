"""Models, data and cautions as plain data."""

import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.cautions import CLASS_OF, caution
from plals_core.data.conditions import checked_conditions
from plals_core.data.dataset import LoadShareData
from plals_core.data.description import Source, Value
from plals_core.data.log import BY_STOP, TAG, Log, Parts
from plals_core.data.mapping import FileMapping
from plals_core.data.modes import Modes
from plals_core.data.records import ARRAYS, Records
from plals_core.data.validation import checked_times
from plals_core.declared import OPTIONS
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.model.effects import Effect, Effects
from plals_core.remedies import remedies_in, spell
from plals_core.storage.envelope import Document

OF_A_STOP = "stop_"  # before the name of an array that has a value for each stop in a repair log
_OF_A_SYSTEM = {"end": float, "lost": bool, "sizes": np.int64, "required": np.int64, "aged": bool, "dates": float}
_OF_A_TAG = ("mode", "no_start", "cost")
_OF_THE_LOG = ("timed", "placed", "from_register")


def encode_model(model: LoadShareModel) -> Document:
    content = {name: value.tolist() for name, value in model.parameters().items()}
    effects = {"effects": model._effects, "slopes": model._slopes.tolist()} if model._effects else {}
    return content | {"n_components": model.n_components} | effects


def decode_model(content: Document) -> LoadShareModel:
    model = LoadShareModel(**{name: value for name, value in content.items() if name not in ("effects", "slopes")})
    return model._affected(decode_effects(content["effects"]), content["slopes"]) if "effects" in content else model


def decode_effects(content: list[Any]) -> Effects:
    return Effects(Effect(*each) for each in tupled(content))


def encode_warnings(cautions: Iterable[PlalsWarning]) -> list[Document]:
    return [{"code": each.code, "message": str(each), "remedies": _encode_remedies(each)} for each in cautions]


def _encode_remedies(message: object) -> Any:
    return json.loads(json.dumps(list(remedies_in(message).values()), default=str))


def decode_warnings(content: list[Document]) -> tuple[PlalsWarning, ...]:
    """A later release may add codes and options without changing the format."""
    for name, value in (remedy for each in content for remedy in each.get("remedies", ())):
        if name in OPTIONS:
            spell(name, value)  # so that it can be worded anew
    return tuple(caution(each["code"] if each["code"] in CLASS_OF else "other", each["message"]) for each in content)


def encode_data(data: LoadShareData, effects: Effects) -> tuple[Document, dict[str, NDArray[Any]]]:
    """A data set's description, with the conditions that the effects use, and its numeric tables."""
    components, are_gaps = data._records.components, data._records.are_gaps
    description = {
        "n_components": data.n_components,
        "names": None if data.labels is None else data.names,
        "components": None if components is None else components.tolist(),
        "are_gaps": are_gaps,
        "is_of_one_mode": data._is_of_one_mode,
        "resolution": data._records.resolution,
        "unit": data.unit,
        "source": None if data.source is None else asdict(data.source),
        "warnings": encode_warnings(data.warnings),
        "conditions": _used(data._conditions.columns, effects),
        "conditions_of_parts": _used(data._conditions.of_parts, effects),
        "mapping": None if data.mapping is None else data.mapping._content(),
    }
    arrays = {name: array for name in ARRAYS if (array := getattr(data._records, name)) is not None}
    description["log"] = description["modes"] = None
    if data._has_repairs:
        log = data._log._replace(up=np.where(np.isinf(data._log.up), np.nan, data._log.up))  # JSON has no infinity
        description["log"] = {name: getattr(log, name) for name in _OF_THE_LOG}
        description["parts"] = {
            name: pd.Series(each).replace([np.nan, np.inf], None).tolist() for name, each in log.parts._asdict().items()
        }
        arrays |= {OF_A_STOP + name: getattr(log, name) for name in BY_STOP}
        arrays |= {f"log_{name}": getattr(log, name) for name in _OF_A_SYSTEM}
        if (modes := data._modes) is not None:
            description["modes"] = modes._asdict() | {"of_stops": None, "as_read": log.mode_names}
            arrays |= {OF_A_STOP + name: log.tags[name].astype(float) for name in _OF_A_TAG}  # type: ignore[index]
            arrays[OF_A_STOP + "cause"] = modes.of_stops
    return description, arrays


def _used(conditions: dict[str, NDArray[Any]], effects: Effects) -> Document:
    return {name: conditions[name].tolist() for name in effects.forms() if name in conditions}


def data_as_json(data: LoadShareData, effects: Effects) -> Document:
    description, arrays = encode_data(data, effects)
    return description | {
        name: np.where(np.isnan(array), np.array(None), array).tolist() for name, array in arrays.items()
    }


def decode_data(content: Document) -> LoadShareData:
    names, components = (
        None if content[key] is None else np.array(content[key], dtype=object) for key in ("names", "components")
    )
    records = Records(*checked_times("times", content["times"], content["running"]), components, content["are_gaps"])
    records = records._replace(**{name: np.array(content[name], dtype=float) for name in ARRAYS[2:] if name in content})  # type: ignore[arg-type]
    records = records._replace(resolution=content["resolution"])
    conditions = checked_conditions(content["conditions"], len(records.times))
    if of_parts := content["conditions_of_parts"]:
        conditions = conditions._replace(of_parts=checked_conditions(of_parts, len(content["parts"]["name"])).columns)
    source = content["source"] and Source(**tupled(content["source"]))
    source = source and replace(source, values=tuple(map(Value._make, source.values)))
    cautions = decode_warnings(content["warnings"])
    data = LoadShareData._of(records, content["n_components"], names, content["unit"], source, cautions, conditions)
    data._set(mapping=content["mapping"] and FileMapping._of(content["mapping"]))
    if content["log"] is None:
        return data
    log, modes = _decode_log(content, data), tupled(content["modes"])
    if modes is None:
        return data._with(records, log)._changed(_is_of_one_mode=content["is_of_one_mode"])
    tags = np.zeros(len(log.down), TAG)
    for name in _OF_A_TAG:
        tags[name] = np.array(content[OF_A_STOP + name], dtype=float)
    log = log._replace(tags=tags, mode_names=modes.pop("as_read"))
    modes["of_stops"] = np.array(content[OF_A_STOP + "cause"], np.int64)
    return data._with(records, log)._changed(_modes=Modes(**modes))


def _decode_log(content: Document, data: LoadShareData) -> Log:
    system, position, down, up, kind = (np.array(content[OF_A_STOP + name], dtype=float) for name in BY_STOP)
    parts = content["parts"]
    by_system: Document = {name: np.array(content[f"log_{name}"], dtype=kind) for name, kind in _OF_A_SYSTEM.items()}
    return Log(
        system=system.astype(np.int64),
        position=position.astype(np.int64),
        down=down,
        up=np.where(np.isnan(up), np.inf, up),
        kind=kind.astype(np.int64),
        entry=data.entry,
        counts=data._spells.weights,
        **by_system,
        parts=Parts(
            system=np.array(parts["system"], np.int64),
            position=np.array(parts["position"], np.int64),
            name=np.array(parts["name"], object),
            installed=np.array(parts["installed"], float),
            removed=np.nan_to_num(np.array(parts["removed"], float), nan=np.inf),
        ),
        **content["log"],
    )


def tupled(value: Any) -> Any:
    """JSON's lists as the tuples that they were."""
    if isinstance(value, dict):
        return {name: tupled(item) for name, item in value.items()}
    return tuple(map(tupled, value)) if isinstance(value, list) else value
