"""How a result scatters around its expected value, and is censored at the assay's limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat
from scipy import special

from bayescov.cohort import MEASURED, NASAL, NEGATIVE, SATURATED, UNQUANTIFIED, Assay, Cohort
from bayescov.model.arrays import NUMPY, Array, Arrays, Random
from bayescov.model.curves import SMALLEST_LOAD
from bayescov.model.priors import PositiveBounds
from bayescov.solver import Floats
from bayescov.support.settings_file import Section

if TYPE_CHECKING:
    from bayescov.model.settings import Settings

# The columns value, censored and limit of some swabs, such as `Cohort.swabs`.
type Swabs = Mapping[str, Array]


class Noise(Section):
    distribution: Literal["normal", "student-t"] = "normal"
    degrees_of_freedom: float = Field(4.0, gt=1)


class BoundedNoise(Noise):
    bounds: PositiveBounds
    negatives: Literal["censored", "at-limit"] = "censored"
    floor: PositiveFloat | None = None


@dataclass(frozen=True)
class SwabNoise:
    """Arguments are on the assay's scale, and have the swabs along their last axis."""

    assay: Assay
    noise: Noise
    xp: Arrays = NUMPY
    # For each swab, where they are estimated.
    fitted_degrees_of_freedom: "Array | None" = None

    @classmethod
    def of(cls, cohort: Cohort, settings: "Settings") -> Self:
        return cls(cohort.assay, settings.noise)

    @property
    def cycle(self) -> float:
        """One nasal cycle, the unit of noise in settings files, on the scale of this assay."""
        return abs(NASAL.slope / self.assay.slope)

    @property
    def floor(self) -> float:
        return getattr(self.noise, "floor", None) or SMALLEST_LOAD

    @property
    def is_normal(self) -> bool:
        return self.noise.distribution == "normal"

    def _nu(self, rows: "Array | slice" = slice(None)) -> "Array | float":
        fitted = self.fitted_degrees_of_freedom
        return self.noise.degrees_of_freedom if fitted is None else fitted[..., rows]

    def expected(self, log10_load: Array) -> Array:
        """The noise-free value of a swab."""
        if self.floor > SMALLEST_LOAD:
            log10_load = self.xp.maximum(log10_load, np.log10(self.floor))
        return self.assay.value(log10_load)

    def _log_pdf(self, z: Array) -> Array:
        if self.is_normal:
            return -0.5 * (z**2 + np.log(2 * np.pi))
        xp, nu = self.xp, self._nu()
        scale = xp.gammaln((nu + 1) / 2) - xp.gammaln(nu / 2) - xp.log(np.pi * nu) / 2
        return scale - (nu + 1) / 2 * xp.log(1 + z**2 / nu)  # log1p is several times slower

    def _log_cdf(self, z: Array, rows: "Array | slice" = slice(None)) -> Array:
        if self.is_normal:
            return self.xp.normal_log_cdf(z)
        return self.xp.student_log_cdf(self._nu(rows), z)

    def quantiles(self, probabilities: Floats | float) -> Floats:
        """Of the noise at a sigma of 1."""
        if self.is_normal:
            return special.ndtri(probabilities)
        return special.stdtrit(self._nu(), probabilities)

    def scores(self, swabs: Swabs, expected: Array, sigma: Array) -> tuple[Array, Array]:
        """Standardised residuals of the values and of the limits; positive means more virus."""
        value, limit = (self.xp.asarray(swabs[name]) for name in ("value", "limit"))
        sign = self.assay.sign
        return sign * (value - expected) / sigma, sign * (limit - expected) / sigma

    def _codes(self, swabs: Swabs) -> Array:
        codes = self.xp.asarray(swabs["censored"])
        if getattr(self.noise, "negatives", "censored") == "at-limit":
            return np.where(codes == NEGATIVE, MEASURED, codes)
        return codes

    def log_likelihood(self, swabs: Swabs, expected: Array, sigma: Array) -> Array:
        """Minus infinity where the solve failed."""
        xp, codes = self.xp, self._codes(swabs)
        with np.errstate(divide="ignore", invalid="ignore"):
            z, z_limit = self.scores(swabs, expected, sigma)
            # The infinite load of a failed solve rules out these two kinds of swab by itself.
            density = self._log_pdf(z) - xp.log(sigma)
            result = xp.where(xp.equal(codes, MEASURED), density, 0.0)
            # Indexed rather than switched, as tail probabilities are slow and most swabs need none.
            rows = xp.positions_of(codes, NEGATIVE)
            result = xp.replaced(result, rows, self._log_cdf(z[..., rows], rows))
            if self.assay.upper_limit is not None:
                rows = xp.positions_of(codes, SATURATED)
                above = self._log_cdf(-z[..., rows], rows)
                result = xp.replaced(result, rows, xp.where(xp.isinf(z[..., rows]), -np.inf, above))
            if self.assay.quantification_limit is not None:
                rows = xp.positions_of(codes, UNQUANTIFIED)
                low, high = z_limit[..., rows], z[..., rows]
                # Mirrored into the lower tail, where the difference keeps its digits.
                near = self._log_cdf(xp.minimum(high, -low), rows)
                far = self._log_cdf(xp.minimum(low, -high), rows)
                between = near + xp.log1mexp(far - near)
                result = xp.replaced(result, rows, xp.where(xp.isinf(high), -np.inf, between))
        return result

    def probability_range(self, swabs: Swabs, expected: Array, sigma: Array) -> tuple[Array, Array]:
        """The chance of less virus than a swab showed, and of no more; they differ if censored."""
        codes = np.asarray(swabs["censored"])
        at_most, negative = (np.exp(self._log_cdf(z)) for z in self.scores(swabs, expected, sigma))
        less = np.where(codes == UNQUANTIFIED, negative, at_most)
        return np.where(codes == NEGATIVE, 0.0, less), np.where(codes == SATURATED, 1.0, at_most)

    def distance(self, swabs: Swabs, expected: Floats) -> Floats:
        """How far `expected` is from the nearest value that each swab allows."""
        codes = self._codes(swabs)
        z, z_limit = self.scores(swabs, expected, np.array(1.0))
        too_little = np.where(codes == NEGATIVE, 0, np.where(codes == UNQUANTIFIED, z_limit, z))
        return np.maximum(too_little.clip(0), np.where(codes == SATURATED, 0, -z))

    def with_gradient(
        self, swabs: Swabs, expected: Floats, sigma: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, and its derivatives by the expected value and by ln sigma."""
        result = self.log_likelihood(swabs, expected, sigma)
        codes, nu = self._codes(swabs), self._nu()
        z, z_limit = self.scores(swabs, expected, sigma)
        with np.errstate(over="ignore", invalid="ignore"):
            by_z = -z if self.is_normal else -z * (nu + 1) / (nu + z**2)
            rows = codes != MEASURED
            by_z[rows] = np.exp(self._log_pdf(z[rows]) - result[rows])
            by_z[codes == SATURATED] *= -1
            by_log_sigma = -z * by_z - ~rows
            rows = codes == UNQUANTIFIED
            by_limit = -np.exp(self._log_pdf(z_limit[rows]) - result[rows])
            by_z[rows] += by_limit
            by_log_sigma[rows] -= z_limit[rows] * by_limit
        return result, -self.assay.sign * by_z / sigma, by_log_sigma

    def errors(self, random: Random, like: Array) -> Array:
        """At a sigma of 1."""
        return random.normal(like) if self.is_normal else random.student(self._nu(), like)

    def report(self, value: Array, limit: Array) -> tuple[Array, Array]:
        """What a lab would report: values and censoring codes."""
        assay, where = self.assay, self.xp.where
        reported, codes = value, MEASURED
        for code, bound, side in (
            (SATURATED, assay.upper_limit, -1),
            (UNQUANTIFIED, assay.quantification_limit, 1),
            (NEGATIVE, limit, 1),
        ):
            if bound is not None:
                beyond = side * assay.sign * (value - bound) <= 0
                reported = where(beyond, bound, reported)
                codes = where(beyond, code, codes)
        return reported, codes
