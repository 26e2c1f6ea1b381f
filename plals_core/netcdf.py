"""A posterior's file: netCDF that ArviZ opens, with everything else as JSON attributes of its root."""

import hashlib
import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from plals_core import storage
from plals_core.data import LoadShareData
from plals_core.model import LoadShareModel

Groups = dict[str, xr.Dataset]


class SavedPosterior(NamedTuple):
    model: LoadShareModel
    data: LoadShareData
    groups: Groups
    notes: storage.Document


def model_of(draws: xr.Dataset, constants: xr.Dataset, n_components: int) -> LoadShareModel:
    """The model in a ``posterior`` or ``prior`` group."""
    gamma = draws.get("gamma", np.empty((*draws["b"].shape[:-1], 0)))
    cuts = constants.get("cuts", None)
    return LoadShareModel(gamma, draws["b"], cuts, constants["origin"], n_components, draws.get("stage_shape"))


def write_posterior(path: storage.PathLike, groups: Groups, data: LoadShareData, notes: storage.Document) -> None:
    axes = ("record", "column")
    groups = groups | {"records": xr.Dataset({"gaps": (axes, data.gaps), "censored": (axes, data.censored)})}
    notes = notes | {"data": storage.encode_description(data)}
    attributes = {name: json.dumps(value, allow_nan=False) for name, value in notes.items()}
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = storage.header("posterior") | attributes | {"checksum": _checksum(groups, notes)}
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    encoding = {f"/{name}": dict.fromkeys(group.data_vars, packing) for name, group in groups.items()}
    with storage.replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)


def read_posterior(path: storage.PathLike) -> SavedPosterior:
    with storage.reading(path):
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            attributes = dict(tree.attrs)
            storage.check_header(path, attributes)
            groups = {name: child.to_dataset().load().drop_encoding() for name, child in tree.children.items()}
        envelope = {*storage.header(""), "checksum"}
        notes = {str(name): json.loads(value) for name, value in attributes.items() if name not in envelope}
        if attributes["checksum"] != _checksum(groups, notes):
            raise storage.damaged(path)
        records = groups.pop("records")
        data = storage.decode_data(
            notes.pop("data") | {name: records[name].to_numpy() for name in ("gaps", "censored")}
        )
        model = model_of(groups["posterior"], groups["constant_data"], data.n_components)
        return SavedPosterior(model, data, groups, notes)


def _checksum(groups: Groups, notes: storage.Document) -> str:
    digests = {
        f"{name}/{variable}": hashlib.sha256(np.ascontiguousarray(values, dtype="<f8").tobytes()).hexdigest()
        for name, group in groups.items()
        for variable, values in group.variables.items()
        if values.dtype.kind in "biuf"
    }
    return storage.checksum([digests, notes])
