"""Long steps of `birth_chain`'s state, for many stages whose rates lie far apart.

A series takes as many terms as the fastest stage has transitions, even while no system is in that stage. A rational
function of the chain's matrix needs only a few passes over the stages, however fast they are. Its error is small beside
the chance that the system still works, but not beside a far smaller chance.
"""

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, outlined

# The Padé approximant of exp(z) of degrees (7, 8) is the sum of 2 Re(residue / (z - pole)) over these.
_POLES = np.array(
    [
        10.169446006657515 + 1.6492017968222277j,
        9.4063712136907401 + 4.9692172876232938j,
        7.738688146830548 + 8.370879306237983j,
        4.6854946328211968 + 12.01057859981379j,
    ]
)
_RESIDUES = np.array(
    [
        2612.6208468682107 - 13549.06014743892j,
        -3848.5444154374366 + 5690.315433804313j,
        1334.8647374600173 - 702.43101049801378j,
        -94.941168890791301 - 25.476662481767773j,
    ]
)
_N_POLES, _WEIGHTS, _WEIGHTS_OVER_POLES = len(_POLES), 2 * _RESIDUES, 2 * _RESIDUES / _POLES
LEAST_WIDTH = 2 * _N_POLES  # of the scratch rows
_TOLERANCE = 1e-8  # on how far one leap ends from two of half its length. Those are kept, and are far closer
_EASY = 1e-3  # of the tolerance: after a leap this good, the next is longer
_NOTHING = 1e-290  # a chance of working that is not worth following


@outlined
def leap_on(rates: Floats, time: float, state: Floats, scratch: Floats) -> None:
    """Advance the ``state`` by ``time``. ``scratch`` has four rows, at least as long as that."""
    whole, half, halves, arriving = scratch[0], scratch[1], scratch[2], scratch[3]
    length = time
    while time > 0:
        length = min(length, time)
        _leap(rates, length, state, whole, arriving)
        _leap(rates, length / 2, state, half, arriving)
        _leap(rates, length / 2, half, halves, arriving)
        working = error = 0.0
        for j in range(len(rates)):
            working += state[j]
            error += abs(whole[j] - halves[j])
        if working < _NOTHING:
            return
        if error > _TOLERANCE * working:
            length /= 3
            continue
        for j in range(len(rates) + 2):
            state[j] = max(halves[j], 0.0)
        time -= length
        if error < _EASY * _TOLERANCE * working:
            length *= 2


@inner
def _leap(rates: Floats, time: float, before: Floats, after: Floats, arriving: Floats) -> None:
    """Forward substitution, as each stage feeds only the next. ``arriving`` carries that for each pole."""
    count, worked, failed = len(rates), 0.0, 0.0
    for part in range(2 * _N_POLES):
        arriving[part] = 0.0
    for j in range(count):
        transitions, total = time * rates[j], 0.0
        for i in range(_N_POLES):
            diagonal = -transitions - _POLES[i]
            inverse = diagonal.conjugate() * (1 / (diagonal.real**2 + diagonal.imag**2))
            solved = complex(before[j] - arriving[i], -arriving[_N_POLES + i]) * inverse
            arriving[i], arriving[_N_POLES + i] = transitions * solved.real, transitions * solved.imag
            total += (_WEIGHTS[i] * solved).real
            worked += (_WEIGHTS_OVER_POLES[i] * solved).real
        after[j] = total
    for i in range(_N_POLES):
        failed += (_WEIGHTS_OVER_POLES[i] * complex(arriving[i], arriving[_N_POLES + i])).real
    after[count] = before[count] + failed
    after[count + 1] = before[count + 1] + time * worked
