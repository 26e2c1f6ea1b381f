"""The same load, shared by another number of parts."""

from typing import Any

import numpy as np

from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.errors import DataError, PlalsWarning
from plals_core.remedies import spell


def resized(parameters: dict[str, Any], shape: tuple[int, ...], size: int, new_size: int) -> dict[str, Any]:
    """A model's parameters with each number of working parts keeping its hazard. ``shape`` is the draws'."""
    n_stages = parameters["gamma"].shape[-1] + 1
    stages = np.arange(size - new_size, n_stages)  # negative while more work than were ever seen
    if not len(stages):
        raise DataError(
            f"No data reach a system with only {new_size} working. Give a size of {size - n_stages + 1} or more, or "
            f"let the load rule reach further: {spell('load_rule', 'power')}."
        )
    nearest = np.maximum(stages, 0)
    gamma = np.broadcast_to(parameters["gamma"], (*shape, n_stages - 1))
    loads = np.concatenate([np.ones((*shape, 1)), gamma], axis=-1)[..., nearest]
    slower: Floats = np.ones(len(stages))
    if "load_exponent" in parameters:
        shares = 1 - np.minimum(stages, 0) / size
        relief = shares ** -parameters["load_exponent"][..., None]
        loads = loads * relief
        slower = np.where(np.asarray(parameters.get("clock"))[..., None] == "age", 1.0, 1 / (relief * shares))

    changed = {
        "gamma": loads[..., 1:] / loads[..., :1],
        "b": parameters["b"] * loads[..., :1],
        "cuts": parameters["cuts"][..., nearest, :] * slower[..., None],
        "origin": parameters["origin"][..., nearest] * slower,
    }
    if "stage_shape" in parameters:
        changed["stage_shape"] = parameters["stage_shape"][..., nearest, :]
    return parameters | changed


def at_loads(parameters: dict[str, Any], loads: Floats) -> dict[str, Any]:
    """Those of a fit to a log, with a stage for each of the ``loads``, by the load rule. The rule itself is dropped."""
    changed, same = dict(parameters), np.zeros(len(loads), np.int64)
    changed["gamma"] = loads[1:] ** changed.pop("load_exponent", np.zeros(parameters["b"].shape[:-1]))[..., None]
    changed["origin"] = parameters["origin"][..., same]
    return changed | {name: parameters[name][..., same, :] for name in ("cuts", "stage_shape") if name in parameters}


def for_unseen_load(parameters: dict[str, Any], size: int, new_size: int, is_mixed: bool = False) -> list[PlalsWarning]:
    if new_size <= size:
        return []
    if is_mixed:
        message = (
            "An added part shares the load that its system has now. The lighter load gets no credit: each part fails "
            "as it does now while all work, which errs on the safe side."
        )
        return [caution("load-unseen", message)]
    message = (
        f"No system had more than {size} parts working, so the lighter load on each of {new_size} was never seen. "
    )
    if "load_exponent" in parameters:
        message += "It is taken from the load rule."
    else:
        message += f"It gets no credit: each fails as one of {size} does, which errs on the safe side."
    if "common_cause" in parameters:
        message += " A common cause keeps its rate, and fails them all."
    if np.any(parameters.get("clock", "stage") == "stage") and parameters["b"].shape[-1] > 1:
        message += (
            " On the stage clock, survivors start as new in each added stage, which is hopeful if they keep their "
            f"wear. Compare a fit with {spell('clock', 'age')}."
        )
    return [caution("load-unseen", message)]
