"""The default model's terms and likelihood as one compiled operation.

As a graph of small array operations they take three times as long for each step of the sampler, and far longer to
compile. A test holds this operation's value and gradient equal to those of the graph that `build_model` returns.
"""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from plals_bayes.model.formulas import N_WEAR
from plals_core.arrays import Floats
from plals_core.compiled import kernel


@kernel
def _evaluate(z: Floats, levels: Floats, paces: Floats, packed: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The log density of ``z`` and of the data, and its gradient in the first three arguments.

    ``packed`` starts with the arrays in `design.LEADING`. Each step term's basis is a constant, plus one beyond its
    cut, so running sums take the place of a matrix product.
    """
    n_stages, n_terms = len(levels), z.shape[1]
    n_pieces, size = n_terms - N_WEAR + 1, z.size
    floor, threshold, decay, log_height, unit, events = 0, size, 2 * size, 3 * size, 4 * size, 5 * size
    exposure, basis = events + n_stages * n_pieces, events + 2 * n_stages * n_pieces
    d_z, d_levels, d_paces = np.empty(z.shape), np.empty(n_stages), np.zeros(n_stages)
    work = np.empty((n_stages + 2, n_terms))
    terms, cells, logp = work[:-1], work[-1], 0.0
    for owner in range(n_stages + 1):
        for t in range(n_terms):
            i = owner * n_terms + t
            inside = min(max(z[owner, t], packed[floor + i]), packed[threshold + i])
            excess = z[owner, t] - inside
            logp += packed[log_height + i] - 0.5 * inside * inside - packed[decay + i] * abs(excess)
            d_z[owner, t] = -inside if excess == 0 else -math.copysign(packed[decay + i], excess)
            terms[owner, t] = packed[unit + i] * excess
    for j in range(n_stages):
        rows, start, rise = basis + j * n_terms * n_pieces, levels[j], 0.0
        cells[0] = 0.0
        for t in range(N_WEAR, n_terms):
            step = terms[0, t] + terms[j + 1, t]
            start, rise = start + step * packed[rows + t * n_pieces], rise + step
            cells[t - N_WEAR + 1] = rise
        for t in range(N_WEAR):
            wear = terms[0, t] * paces[j] + terms[j + 1, t]
            for k in range(n_pieces if wear else 0):
                cells[k] += wear * packed[rows + t * n_pieces + k]
        d_levels[j] = 0.0
        for k in range(n_pieces):
            seen, time, log_hazard = (
                packed[events + j * n_pieces + k],
                packed[exposure + j * n_pieces + k],
                start + cells[k],
            )
            expected = time * math.exp(log_hazard) if time else 0.0
            logp += seen * log_hazard - expected
            cells[k] = seen - expected
            d_levels[j] += cells[k]
        for t in range(n_terms):
            if terms[0, t] or terms[j + 1, t]:
                slope, pace = 0.0, paces[j] if t < N_WEAR else 1.0
                for k in range(n_pieces):
                    slope += cells[k] * packed[rows + t * n_pieces + k]
                d_z[0, t] += (terms[0, t] != 0) * slope * pace * packed[unit + t]
                d_z[j + 1, t] += (terms[j + 1, t] != 0) * slope * packed[unit + (j + 1) * n_terms + t]
                d_paces[j] += (t < N_WEAR) * slope * terms[0, t]
    return np.full(1, logp), d_z, d_levels, d_paces


class LogDensity(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [pt.tensor(shape=(1,), dtype="float64"), *(part.type() for part in inputs[:3])])

    def perform(self, node: Any, inputs: list[Floats], outputs: list[list[Any]]) -> None:
        for storage, value in zip(outputs, _evaluate(*inputs), strict=True):
            storage[0] = value

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [*(cotangents[0][0] * gradient for gradient in outputs[1:]), pt.zeros_like(inputs[3])]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


@register_funcify_and_cache_key(LogDensity)
def _for_numba(op: LogDensity, **_: Any) -> tuple[Any, str]:
    """With a key, PyTensor keeps the whole compiled graph on disk. It changes whenever this file does."""
    return _evaluate, hashlib.sha256(Path(__file__).read_bytes() + bytes([N_WEAR])).hexdigest()
