"""Refusals that come before any work."""

from numbers import Integral, Real

from bayescov.support.errors import InputError

LAST_DAY = 730.0
_MOST_DRAWS = 100_000


def require_between(option: str, value: object, low: float, high: float, meaning: str) -> None:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(
            f"--{option} is {meaning}, from {low:g} to {high:g}; it cannot be {value}."
        )


def require_sampling(draws: object, seed: object) -> None:
    if not (isinstance(draws, Integral) and 1 <= int(draws) <= _MOST_DRAWS):
        raise InputError(f"--draws is a whole number from 1 to {_MOST_DRAWS:,}, not {draws}.")
    require_seed(seed)


def require_seed(seed: object) -> None:
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"--seed is a whole number of at least 0, not {seed}.")
