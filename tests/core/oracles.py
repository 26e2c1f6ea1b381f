"""Slow, independent answers for a model's life, in mpmath."""

from itertools import pairwise, product

import mpmath as mp
import numpy as np

from plals_core import LoadShareModel


def random_model(rng, n_components, n_pieces, spread=1.0, ordered=True):
    b = np.exp(rng.normal(0, spread, n_pieces))
    gamma = np.exp(np.cumsum(np.abs(rng.normal(0, spread, n_components - 1))))
    b, gamma = (np.sort(b), gamma) if ordered else (b, rng.permutation(gamma))
    scale = 1 / ((n_components - np.arange(n_components)) * np.r_[1, gamma] * b[0])
    origin = scale * rng.uniform(0, 0.5, n_components) * rng.integers(2)
    cuts = origin[:, None] + scale[:, None] * np.sort(rng.uniform(0.05, 1.5, (n_components, n_pieces - 1)))
    return LoadShareModel(gamma, b, cuts, origin)


def exact_life(model, t, digits=400):
    """RMT, unreliability and MRT by the textbook sum of exponentials, which many digits make safe.

    A stage's Laplace transform is a sum of terms w exp(-s delay) / (s + rate). Each product of such terms is inverted
    by partial fractions. The rates of different stages must differ, if only slightly.
    """
    with mp.workdps(digits):
        terms, mean = [], mp.mpf(0)
        for j, gamma in enumerate([1.0, *model.gamma]):
            edges = [mp.mpf(edge) for edge in (model.origin[j], *model.cuts[j])]
            rates = [(model.n_components - j) * mp.mpf(gamma) * mp.mpf(b) for b in model.b]
            alive, own = mp.mpf(1), []
            for (start, stop), rate in zip(pairwise([*edges, None]), rates, strict=True):
                own.append((alive * rate, start, rate))
                if stop is not None:
                    alive *= mp.exp(-rate * (stop - start))
                    own.append((-alive * rate, stop, rate))
            terms.append([term for term in own if term[2]])
            mean += mp.fsum(weight * (delay + 1 / rate) / rate for weight, delay, rate in terms[-1])
        risk = area = mp.mpf(0)  # the distribution function, and its integral
        for choice in product(*terms):
            weights, delays, rates = zip(*choice, strict=True)
            x = mp.mpf(t) - mp.fsum(delays)
            for i, rate in enumerate(rates if x > 0 else ()):
                weight = mp.fprod(weights) / mp.fprod(other - rate for k, other in enumerate(rates) if k != i)
                mass = (1 - mp.exp(-rate * x)) / rate
                risk, area = risk + weight * mass, area + weight * (x - mass) / rate
        return float(1 - risk), float(risk), float((mean - t + area) / (1 - risk))
