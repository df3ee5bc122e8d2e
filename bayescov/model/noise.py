"""How swabs scatter around the predicted viral load, in NumPy.

Maximum likelihood, forecasts and checks use this; `model.py` holds its symbolic twin.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayescov.cohort import MEASURED, NASAL, NEGATIVE, SATURATED, UNQUANTIFIED, Assay, Cohort
from bayescov.model.settings import BoundedNoise, Noise, Settings
from bayescov.solver import Floats
from bayescov.support.errors import InputError

# Not a floor in any practical sense: it only keeps log V finite before infection.
SMALLEST_LOAD = 1e-300

# The columns value, censored and limit of some swabs, such as `Cohort.swabs`.
type Results = Mapping[str, Any]


def noise_unit(assay: Assay) -> float:
    """One nasal cycle, the unit of noise in settings files, on the scale of this assay."""
    return abs(NASAL.slope / assay.slope)


def usable_swabs(cohort: Cohort, settings: Settings) -> Cohort:
    """The cohort less the swabs that a model with a fixed infection day cannot explain."""
    if settings.infection_day is not None:
        return cohort
    time = cohort.swabs["time"]
    floored = isinstance(settings.noise, BoundedNoise) and settings.noise.floor is not None
    early, when = (time < 0, "before") if floored else (time <= 0, "on or before")
    if early.all():
        raise InputError(
            f"Every swab of {cohort.name} is {when} day 0, the day of infection. Check the time "
            "origin, or use a model that estimates the infection day."
        )
    usable = cohort.without(early, f"{when} the day of infection, when the model has no virus")
    positives = cohort.swabs.loc[early & (cohort.swabs["censored"] != NEGATIVE), "id"]
    if len(positives):
        ids = positives.unique()
        named = ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")
        usable = usable.warn(
            f"Set aside {len(positives)} positive swab(s) taken {when} the assumed day of "
            f"infection (id {named}). A model that estimates that day, such as "
            "hierarchical-onset, uses them."
        )
    if lost := len(cohort.ids) - len(usable.ids):
        usable = usable.warn(f"{lost} of the people have no swab after day 0 and are left out.")
    return usable


@dataclass(frozen=True)
class Observation:
    """Arguments broadcast against each other, and are on the assay's scale."""

    assay: Assay
    noise: Noise

    @property
    def floor(self) -> float:
        return getattr(self.noise, "floor", None) or SMALLEST_LOAD

    def expected(self, load: Any) -> Floats:
        """The noise-free value of a swab at viral load V."""
        return self.assay.value(np.log10(np.maximum(load, self.floor)))

    def _log_pdf(self, z: Any) -> Floats:
        if self.noise.distribution == "normal":
            return -0.5 * (z**2 + np.log(2 * np.pi))
        nu = self.noise.degrees_of_freedom
        return -(nu + 1) / 2 * np.log1p(z**2 / nu) - special.betaln(0.5, nu / 2) - np.log(nu) / 2

    def _log_cdf(self, z: Any) -> Floats:
        if self.noise.distribution == "normal":
            return special.log_ndtr(z)
        return np.log(special.stdtr(self.noise.degrees_of_freedom, z))

    def _score(self, value: Any, expected: Any, sigma: Any) -> Floats:
        """The standardised residual, positive where the swab shows more virus than expected."""
        return self.assay.sign * (value - expected) / sigma

    def _at_most(self, value: Any, expected: Any, sigma: Any) -> Floats:
        return np.exp(self._log_cdf(self._score(np.asarray(value), expected, sigma)))

    def probability_range(self, swabs: Results, expected: Any, sigma: Any) -> tuple[Floats, Floats]:
        """The chance of less virus than a swab showed, and of no more; they differ if censored."""
        kind = np.asarray(swabs["censored"])
        at_most, negative = (self._at_most(swabs[n], expected, sigma) for n in ("value", "limit"))
        less = np.where(kind == UNQUANTIFIED, negative, at_most)
        return np.where(kind == NEGATIVE, 0.0, less), np.where(kind == SATURATED, 1.0, at_most)

    def _residuals(self, swabs: Results, expected: Any, sigma: Any) -> list[Any]:
        """Scores of the values and of the detection limits, and the censoring codes."""
        kind = np.asarray(swabs["censored"])
        if getattr(self.noise, "negatives", "censored") == "at-limit":
            kind = np.where(kind == NEGATIVE, MEASURED, kind)
        scores = (self._score(np.asarray(swabs[n]), expected, sigma) for n in ("value", "limit"))
        return list(np.broadcast_arrays(*scores, kind))

    def distance(self, swabs: Results, expected: Any) -> Floats:
        """How far `expected` is from the nearest value that each swab allows."""
        z, z_limit, kind = self._residuals(swabs, expected, 1.0)
        too_little = np.where(kind == NEGATIVE, 0, np.where(kind == UNQUANTIFIED, z_limit, z))
        return np.maximum(too_little.clip(0), np.where(kind == SATURATED, 0, -z))

    def log_likelihood(self, swabs: Results, expected: Any, sigma: Any) -> Floats:
        """Minus infinity where the solve failed."""
        z, z_limit, kind = self._residuals(swabs, expected, sigma)
        with np.errstate(divide="ignore", invalid="ignore"):
            result = self._log_pdf(z) - np.log(sigma)
            result[kind == NEGATIVE] = self._log_cdf(z[kind == NEGATIVE])
            result[kind == SATURATED] = self._log_cdf(-z[kind == SATURATED])
            if (between := kind == UNQUANTIFIED).any():
                low, high = z_limit[between], z[between]
                # Mirrored into the lower tail, where the difference keeps its digits.
                near = self._log_cdf(np.minimum(high, -low))
                far = self._log_cdf(np.minimum(low, -high))
                result[between] = near + np.log(-np.expm1(far - near))
        return np.where(np.isnan(result) | np.isinf(z), -np.inf, result)

    def with_gradient(
        self, swabs: Results, expected: Any, sigma: Any
    ) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, and its derivatives by the expected value and by ln sigma."""
        result = self.log_likelihood(swabs, expected, sigma)
        z, z_limit, kind = self._residuals(swabs, expected, sigma)
        nu = self.noise.degrees_of_freedom
        with np.errstate(over="ignore", invalid="ignore"):
            by_z = -z if self.noise.distribution == "normal" else -z * (nu + 1) / (nu + z**2)
            rows = kind != MEASURED
            by_z[rows] = np.exp(self._log_pdf(z[rows]) - result[rows])
            by_z[kind == SATURATED] *= -1
            by_log_sigma = -z * by_z - ~rows
            rows = kind == UNQUANTIFIED
            by_limit = -np.exp(self._log_pdf(z_limit[rows]) - result[rows])
            by_z[rows] += by_limit
            by_log_sigma[rows] -= z_limit[rows] * by_limit
        return result, -self.assay.sign * by_z / sigma, by_log_sigma

    def draw(
        self, expected: Any, sigma: Any, limit: Any, rng: np.random.Generator
    ) -> tuple[Floats, Any]:
        """Simulated swabs with these detection limits, as `report` gives them."""
        shape = np.broadcast_shapes(np.shape(expected), np.shape(sigma))
        if self.noise.distribution == "normal":
            errors = rng.standard_normal(shape)
        else:
            errors = rng.standard_t(self.noise.degrees_of_freedom, shape)
        return self.report(expected + sigma * errors, np.asarray(limit))

    def report(self, value: Any, limit: Any, where: Any = np.where) -> tuple[Any, Any]:
        """What a lab would report: values and censoring codes. `where` may be PyTensor's."""
        assay = self.assay
        reported, kind = value, MEASURED
        for code, bound, side in (
            (SATURATED, assay.upper_limit, -1),
            (UNQUANTIFIED, assay.quantification_limit, 1),
            (NEGATIVE, limit, 1),
        ):
            if bound is not None:
                beyond = side * assay.sign * (value - bound) <= 0
                reported, kind = where(beyond, bound, reported), where(beyond, code, kind)
        return reported, kind
