"""A user's own groups from PyMC, beside ours. Theirs keep their names, and ours give way."""

from typing import Any

import numpy as np
import xarray as xr

from plals_core.storage.netcdf import Groups

_DRAW_AXES = ("chain", "draw")
_PREFIX = "plals_"


def tidied(own: Groups) -> Groups:
    """Without what is empty or unused, or could not be saved."""
    found = {}
    for name, group in own.items():
        used = {dim for values in group.data_vars.values() for dim in values.dims}
        if group.data_vars:
            found[name] = group.drop_dims(set(group.dims) - used)
            found[name].attrs = {key: value for key, value in group.attrs.items() if _is_plain(value)}
    return found


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float | np.number) and not isinstance(value, bool)


def joined(ours: Groups, own: Groups) -> Groups:
    return ours | {name: _beside(ours[name], group) if name in ours else group for name, group in own.items()}


def _beside(ours: xr.Dataset, own: xr.Dataset) -> xr.Dataset:
    axes = [dim for dim in _DRAW_AXES if dim in ours.dims and dim in own.dims]
    if any(ours.sizes[dim] != own.sizes[dim] for dim in axes):
        return own
    ours = ours.assign_coords({dim: own[dim] for dim in axes})
    ours = ours.drop_vars([name for name, values in ours.data_vars.items() if name in own and _same(values, own[name])])
    taken = {*own.variables, *own.dims}
    shared = {dim for dim in ours.dims if dim in own.dims and ours[dim].equals(own[dim])}
    ours = ours.rename({name: f"{_PREFIX}{name}" for name in {*ours.variables, *ours.dims} & taken - shared})
    return own.merge(ours).assign_attrs(own.attrs | ours.attrs)


def _same(one: xr.DataArray, other: xr.DataArray) -> bool:
    if one.size != other.size or other.dtype.kind not in "iuf":
        return False
    return np.allclose(one.to_numpy().ravel(), other.to_numpy().ravel(), rtol=1e-8, atol=1e-8 * float(abs(one).max()))
