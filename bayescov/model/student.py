"""Student's distribution function in plain arithmetic, for the PyMC graph.

The incomplete beta function that PyMC uses would take most of a fit's time, and its gradient by the
degrees of freedom is a loop. This is its continued fraction (DLMF 8.17.22), cut off where the log
is right to 1e-7 for any degrees of freedom.
"""

import numpy as np

from bayescov.model.arrays import Array, Arrays

_TERMS = 16
_FARTHEST = 1e150  # its square is still finite


def _coefficient(term: int, a: Array | float, b: Array | float) -> Array:
    m = term // 2
    above = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
    return above / ((a + term - 1) * (a + term))


def student_log_cdf(xp: Arrays, nu: Array, z: Array) -> Array:
    z = xp.clip(z, -_FARTHEST, _FARTHEST)
    square = z * z
    # The fraction gives either the mass beyond z or that between 0 and z, whichever is quicker.
    in_tail = square > 7 * nu / (nu + 3)
    x = xp.where(in_tail, nu, square) / (nu + square)
    fraction = xp.ones_like(x)
    for term in range(_TERMS, 0, -1):
        of_tail = _coefficient(term, nu / 2, 0.5)
        of_centre = _coefficient(term, 0.5, nu / 2)
        fraction = 1 + xp.where(in_tail, of_tail, of_centre) * x / fraction
    scale = xp.gammaln((nu + 1) / 2) - xp.gammaln(nu / 2) - xp.log(np.pi * nu) / 2
    mass = z * xp.exp(scale - (nu + 1) / 2 * xp.log(1 + square / nu)) / fraction
    return xp.log(xp.where(in_tail, xp.where(z < 0, 0.0, 1.0) - mass / nu, 0.5 + mass))
