"""Steady states, and the eigenvalues that decide their stability."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import sympy
from numpy.typing import NDArray
from sympy.polys.polyerrors import BasePolynomialError

from bayescov.ode.catalogue import find_system
from bayescov.ode.symbolic import derivatives, symbol
from bayescov.ode.system import System
from bayescov.support.errors import InputError

_DIGITS = 30
# An eigenvalue this small, relative to the largest, is rounding error around zero.
_ZERO = 1e-11


def _exact(name: str, value: Any) -> sympy.Rational:
    try:
        return sympy.Rational(repr(float(value)))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one finite number.") from None


def _slopes(system: System, parameters: Mapping[str, Any]) -> sympy.Matrix:
    """In exact fractions: rounding would split a double root, and the paper's model has one."""
    values = {symbol(n): _exact(n, value) for n, value in system.complete(parameters).items()}
    slopes = sympy.Matrix(derivatives(system))
    fractions = {number: _exact("A constant", number) for number in slopes.atoms(sympy.Float)}
    with suppress(ValueError):  # from max() of a division by zero
        slopes = slopes.xreplace(fractions | values)
        if not slopes.has(sympy.zoo, sympy.nan):
            return slopes
    raise InputError(f"The equations {system.name} divide by zero at these parameters.")


def _spectrum(system: System, slopes: sympy.Matrix, point: Mapping[Any, Any]) -> NDArray[Any]:
    jacobian = slopes.jacobian([symbol(name) for name in system.states]).xreplace(point)
    entries = jacobian.evalf(_DIGITS)
    if not all(entry.is_real and entry.is_finite for entry in entries):
        raise InputError(f"The equations {system.name} have no finite derivative at that state.")
    spectrum = np.sort(np.linalg.eigvals(np.array(entries, dtype=float)))
    return spectrum if spectrum.imag.any() else spectrum.real


def eigenvalues(
    state: Mapping[str, float] | pd.Series, *, system: str | System = "schuh", **parameters: float
) -> NDArray[Any]:
    """The Jacobian's eigenvalues per day, ascending, at a state such as a steady one."""
    system = find_system(system)
    if missing := [name for name in system.states if name not in state]:
        raise InputError(f"The state needs a value for {', '.join(missing)}.")
    point = {symbol(name): _exact(name, state[name]) for name in system.states}
    return _spectrum(system, _slopes(system, parameters), point)


def _stability(spectrum: NDArray[Any]) -> str:
    growth = spectrum.real.max()
    if abs(growth) <= _ZERO * np.abs(spectrum).max():
        return "marginal"
    return "unstable" if growth > 0 else "stable"


def steady_states(*, system: str | System = "schuh", **parameters: float) -> pd.DataFrame:
    """Every real steady state, one a row: `steady_states(p_V=200, p_B=1e-8, d_B=0.01)`.

    After the states come `feasible` (none is negative) and `stability`, which is "stable",
    "unstable", or "marginal" where the linearisation does not decide. The equations must be ratios
    of polynomials in the states, with isolated steady states.
    """
    system = find_system(system)
    slopes, states = _slopes(system, parameters), [symbol(name) for name in system.states]
    numerators, denominators = zip(*(sympy.fraction(sympy.cancel(s)) for s in slopes), strict=True)
    try:
        roots = sympy.solve_poly_system(numerators, *states, strict=True) or []
    except (NotImplementedError, BasePolynomialError):
        raise InputError(
            f"The steady states of {system.name} cannot be listed: they form a continuum, or have "
            "no closed form. `eigenvalues` still works at any state that you give it."
        ) from None

    rows = []
    for root in set(roots):
        point = dict(zip(states, root, strict=True))
        values = np.array([complex(value.evalf(_DIGITS)) for value in root])
        real = (np.abs(values.imag) <= _ZERO * np.abs(values)).all()
        if real and all(part.xreplace(point) != 0 for part in denominators):
            spectrum = _spectrum(system, slopes, {s: sympy.re(v) for s, v in point.items()})
            rows.append([*values.real, bool((values.real >= 0).all()), _stability(spectrum)])
    rows.sort(key=lambda row: (not row[-2], row[:-2]))
    return pd.DataFrame(rows, columns=[*system.states, "feasible", "stability"])
