"""Priors and bounds, as a settings file states them."""

from typing import Annotated

from pydantic import AfterValidator, PositiveFloat

from bayescov.support.settings_file import Section


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError(f"{list(bounds)} are reversed or equal; write [lower, upper]")
    return bounds


Bounds = Annotated[tuple[float, float], AfterValidator(_ordered)]
PositiveBounds = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ordered)]
Beta = tuple[PositiveFloat, PositiveFloat]


class Normal(Section):
    mean: float
    sd: PositiveFloat


class LogNormal(Section):
    median: PositiveFloat
    sd: PositiveFloat


class HalfNormal(Section):
    sd: PositiveFloat


class BoundedRate(Section):
    bounds: PositiveBounds


class PopulationRate(Section):
    pop_mean: Normal
    pop_sd: HalfNormal
