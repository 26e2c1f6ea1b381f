"""A posterior's file: netCDF that ArviZ opens, with everything else as JSON attributes of its root."""

import hashlib
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from plals_core.data.calendar import Calendar
from plals_core.data.dataset import LoadShareData
from plals_core.data.level import Level, Memory
from plals_core.data.patterns import Patterns
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.drift.draws import Drift
from plals_core.files import PathLike, check_name, replacing
from plals_core.model.definition import LoadShareModel
from plals_core.model.effects import Effects
from plals_core.model.own_factors import OwnFactors
from plals_core.model.unlike import FACTORS, Unlike
from plals_core.results.by_mode import joined
from plals_core.storage import envelope
from plals_core.storage.encoding import OF_A_STOP, decode_data, decode_effects, encode_data
from plals_core.storage.envelope import Document
from plals_core.storage.migrations import upgraded

Groups = dict[str, xr.Dataset]
# A group that stated conditions or a user's own variables change is kept as it was too, with this before its name.
AS_FITTED = "fitted_"
DRIFT = ("fleet_level", "fleet_trend", "drift")  # the variables that hold its fields
FACTOR, FACTOR_GROUP = "factor", "factor_group"  # those of a user's own model
_MODE = "mode_"
_MESSAGES = "divergence_message"  # nutpie's


class SavedPosterior(NamedTuple):
    model: LoadShareModel
    data: LoadShareData
    groups: Groups
    notes: Document
    own: Groups  # the user's, from PyMC
    modes: list[Any]  # each is one of these


def model_of(
    draws: xr.Dataset, constants: xr.Dataset, n_components: int, effects: Effects | None = None
) -> LoadShareModel:
    """The model in a ``posterior`` or ``prior`` group."""
    gamma, on_age = draws.get("gamma", np.empty((*draws["b"].shape[:-1], 0))), np.array(draws.get("age_clock", 0), bool)
    cuts: Any = constants.get("cuts")
    clock: Any = "stage"
    if on_age.all():
        cuts, clock = constants.get("age_cuts"), "age"
    elif on_age.any():
        cuts, clock = np.where(on_age[..., None, None], constants["age_cuts"], cuts), np.where(on_age, "age", "stage")
    repair: Any = None
    if "minimal_repair" in draws:
        minimal = np.array(draws["minimal_repair"], bool)
        repair = PERFECT
        if minimal.all():
            cuts, repair = constants.get("minimal_cuts"), MINIMAL
        elif minimal.any():
            repair = np.where(minimal, MINIMAL, PERFECT)
            if cuts is not None:
                cuts = np.where(minimal[..., None, None], constants["minimal_cuts"], cuts)
    parts = gamma, draws["b"], cuts, constants["origin"], n_components, draws.get("stage_shape")
    model = LoadShareModel(
        *parts,
        clock=clock,
        spread=draws.get("spread", 0.0),
        load_exponent=draws.get("load_exponent"),
        common_cause=draws.get("common_cause"),
        repair=repair,
    )
    if FACTORS[0] in draws:
        none = np.empty((*model.shape, 0))
        old_b = np.array(draws.get("old_b", none))
        old_cuts = np.broadcast_to(constants.get("old_cuts", none), (*model.shape, max(old_b.shape[-1] - 1, 0)))
        roles = constants["role_factor"].to_series().to_dict() if "role_factor" in constants else {}
        sds = np.stack([draws[name] for name in FACTORS], axis=-1)
        patterns = Patterns("repair_leaves_age" in constants, roles, _level_in(constants))
        drift = Drift(*(draws[name].to_numpy() for name in DRIFT)) if DRIFT[0] in draws else None
        model = model._differing(Unlike(sds, old_b, old_cuts, patterns, drift))
    if FACTOR in draws:
        model = model._with_own(OwnFactors(draws[FACTOR].to_numpy(), constants[f"{FACTOR_GROUP}_of"].to_numpy()))
    return model._affected(effects, draws["effect"].to_numpy()) if effects else model


def _level_in(constants: xr.Dataset) -> Level | None:
    if "fitted_level" not in constants:
        return None
    calendar = Calendar(constants["period_edges"].to_numpy(), float(constants["year"]))
    memory = Memory(*(float(constants[name]) for name in Memory._fields))
    return Level(calendar, constants["fitted_level"].to_numpy(), memory)


def write_posterior(path: PathLike, tree: xr.DataTree) -> None:
    check_name(path, "netCDF")
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    encoding = {node.path: dict.fromkeys(node.data_vars, packing) for node in tree.subtree}
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)


def tree_of(
    groups: Groups, data: LoadShareData, effects: Effects, notes: Document, modes: Sequence[xr.DataTree] = ()
) -> xr.DataTree:
    """Each mode has a whole tree of its own within it."""
    description, arrays = encode_data(data, effects)
    tables = {name: (_axes_of(name)[: array.ndim], array) for name, array in arrays.items()}
    groups = {name: _with_text(group) for name, group in groups.items()} | {"records": xr.Dataset(tables)}
    notes = notes | {"data": description, "effects": effects}
    attributes = {name: json.dumps(value, allow_nan=False) for name, value in notes.items()}
    tree = xr.DataTree.from_dict(groups | {f"{_MODE}{place}": each for place, each in enumerate(modes)})
    tree.attrs = envelope.header("posterior") | attributes | {"checksum": _checksum(groups, notes)}
    return tree


def _with_text(group: xr.Dataset) -> xr.Dataset:
    """Objects, such as a sampler's messages, become text. netCDF would make numbers of some, and refuse others."""
    objects = {name: values for name, values in group.variables.items() if values.dtype == object}
    return group.assign({name: values.fillna("").astype(str) for name, values in objects.items()})


def _axes_of(name: str) -> tuple[str, ...]:
    if name.startswith(OF_A_STOP):
        return ("stop",)
    return "record", "visit" if name == "visits" else "column"


def read_posterior(path: PathLike) -> SavedPosterior:
    with envelope.reading(path):
        # From the bytes, since HDF5 will not open by name a file that another program has locked.
        content = io.BytesIO(Path(path).expanduser().read_bytes())
        with xr.open_datatree(content, engine="h5netcdf") as tree:
            return _posterior_in(tree, path)


def _posterior_in(tree: xr.DataTree, path: PathLike) -> SavedPosterior:
    attributes = dict(tree.attrs)
    envelope.check_header(path, attributes)
    of_modes = sorted(name for name, child in tree.children.items() if "checksum" in child.attrs)
    children = {name: child for name, child in tree.children.items() if name not in of_modes}
    groups = {name: child.to_dataset().load().drop_encoding() for name, child in children.items()}
    stats = groups["sample_stats"]
    if _MESSAGES in stats:  # up to version 7, a run with no message was written as NaN, but not summed so
        groups["sample_stats"] = _with_text(stats.assign({_MESSAGES: stats[_MESSAGES].astype(object)}))
    outer = {*envelope.header(""), "checksum"}
    notes = {str(name): json.loads(value) for name, value in attributes.items() if name not in outer}
    if attributes["checksum"] != _checksum(groups, notes):
        raise envelope.damaged(path)
    own = {name: groups.pop(name)[variables] for name, variables in notes.get("own", {}).items()}
    for name in [name for name in groups if name.startswith(AS_FITTED)]:
        restated = name.removeprefix(AS_FITTED)
        groups[restated] = groups.pop(name)
    notes["data"] |= {name: array.to_numpy() for name, array in groups.pop("records").items()}
    data = decode_data(upgraded(notes, attributes["format_version"]).pop("data"))
    if modes := [_posterior_in(tree.children[name], path) for name in of_modes]:
        return SavedPosterior(joined([each.model for each in modes], data), data, groups, notes, own, modes)
    model = model_of(groups["posterior"], groups["constant_data"], data.n_components, decode_effects(notes["effects"]))
    return SavedPosterior(model, data, groups, notes, own, [])


def _checksum(groups: Groups, notes: Document) -> str:
    digests = {
        f"{name}/{variable}": hashlib.sha256(np.ascontiguousarray(values, dtype="<f8").tobytes()).hexdigest()
        for name, group in groups.items()
        for variable, values in group.variables.items()
        if values.dtype.kind in "biuf"
    }
    return envelope.checksum([digests, notes])
