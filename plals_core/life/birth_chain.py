"""The life on the age clock: a chain that goes from stage to stage, at rates that are constant on each piece of age."""

import numpy as np

from plals_core.arrays import Floats, for_kernel
from plals_core.kernels.chain import walk, workspace
from plals_core.life.stages import Stages


def curves(
    stages: Stages, times: Floats, with_mrt: bool = True, starts: Floats | None = None, floor: float = 0.0
) -> Floats:
    """RMT, unreliability, density and MRT, ``(draws, 4, M)``, at each draw's own times.

    With ``starts``, each is for a system that was in the first stage at that age, and MRT is left out. Once RMT is
    below ``floor`` it is taken as zero, and an absolute error of that size is accepted.
    """
    found = np.empty((len(times), 4, times.shape[1]))
    if not found.size:
        return found
    in_order = starts is not None or (times[:, 1:] >= times[:, :-1]).all()
    order = None if in_order else np.argsort(times, axis=1)
    edges, rates = for_kernel(stages.edges[:, 0]), for_kernel(stages.rates.swapaxes(1, 2))
    begun = for_kernel(times[:, :0] if starts is None else starts)
    rising = for_kernel(times if order is None else np.take_along_axis(times, order, axis=1))
    walk(edges, rates, begun, rising, floor, with_mrt and starts is None, workspace(rates.shape[2]), found)
    if order is not None:
        np.put_along_axis(found, order[:, None], found.copy(), axis=2)
    return found


def mgf(stages: Stages, s: Floats) -> Floats:
    """Each draw has its own s. The chain's chances grow by exp(s t) while it works, and it lets out the answer."""
    from scipy.linalg import expm

    edges, rates = stages
    count = rates.shape[1]
    state, index = np.tile(np.eye(1, count + 1), (len(edges), 1, 1)), np.arange(count)
    with np.errstate(all="ignore"):
        for piece in range(rates.shape[2] - 1):
            generator = np.zeros((len(edges), count + 1, count + 1))
            generator[:, index, index] = s[:, None] - rates[..., piece]
            generator[:, index, index + 1] = rates[..., piece]
            state = state @ expm(generator * np.diff(edges[:, 0])[:, piece, None, None])
        onward = np.cumprod((rates[..., -1] / (rates[..., -1] - s[:, None]))[:, ::-1], axis=1)[:, ::-1]
        return np.where(
            s < rates[..., -1].min(axis=1), state[:, 0, -1] + (state[:, 0, :-1] * onward).sum(axis=1), np.inf
        )
