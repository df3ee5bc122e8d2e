"""How swabs scatter around the predicted viral load, and are censored at the assay's limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from bayescov.cohort import MEASURED, NASAL, NEGATIVE, SATURATED, UNQUANTIFIED, Assay, Cohort
from bayescov.model.curves import SMALLEST_LOAD
from bayescov.model.priors import Noise
from bayescov.model.settings import Settings
from bayescov.solver import Floats

# The columns value, censored and limit of some swabs, such as `Cohort.swabs`.
type Results = Mapping[str, Any]


@dataclass(frozen=True)
class SwabNoise:
    """The noise of the output RNA, in NumPy and in PyTensor.

    Arguments broadcast against each other, and are on the assay's scale.
    """

    assay: Assay
    noise: Noise

    @classmethod
    def of(cls, cohort: Cohort, settings: Settings) -> Self:
        return cls(cohort.assay, settings.noise)

    @property
    def cycle(self) -> float:
        """One nasal cycle, the unit of noise in settings files, on the scale of this assay."""
        return abs(NASAL.slope / self.assay.slope)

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

    def quantiles(self, probabilities: Floats) -> Floats:
        """Of the noise at a sigma of 1."""
        if self.noise.distribution == "normal":
            return special.ndtri(probabilities)
        return special.stdtrit(self.noise.degrees_of_freedom, probabilities)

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

    def _standard(self, size: Any = None) -> Any:
        import pymc as pm

        if self.noise.distribution == "normal":
            return pm.Normal.dist(size=size)
        return pm.StudentT.dist(self.noise.degrees_of_freedom, size=size)

    def logp_graph(
        self, value: Any, expected: Any, _: Any, sigma: Any, kind: Any, limit: Any
    ) -> Any:
        """`log_likelihood` for `pm.CustomDist`."""
        import pymc as pm
        import pytensor.tensor as pt

        def unless_failed(rows: Any, logp: Any) -> Any:
            """The infinite load of a failed solve rules out the other kinds of swab by itself."""
            return pt.switch(pt.isinf(expected[rows]), -np.inf, logp)

        assay, log_cdf, z = self.assay, self._log_cdf_graph, self._score(value, expected, sigma)
        logp = pt.switch(pt.eq(kind, MEASURED), pm.logp(self._standard(), z) - pt.log(sigma), 0.0)
        # Indexed rather than switched, as tail probabilities are slow and most swabs need none.
        (negative,) = pt.eq(kind, NEGATIVE).nonzero()
        logp = logp[negative].set(log_cdf(z[negative]))
        if assay.upper_limit is not None:
            (saturated,) = pt.eq(kind, SATURATED).nonzero()
            logp = logp[saturated].set(unless_failed(saturated, log_cdf(-z[saturated])))
        if assay.quantification_limit is not None:
            (between,) = pt.eq(kind, UNQUANTIFIED).nonzero()
            low, high = self._score(limit, expected, sigma)[between], z[between]
            near, far = log_cdf(pt.minimum(high, -low)), log_cdf(pt.minimum(low, -high))
            logp = logp[between].set(unless_failed(between, near + pt.log1mexp(far - near)))
        return logp

    def _log_cdf_graph(self, z: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        if self.noise.distribution != "normal":
            return pm.logcdf(self._standard(), z)
        # One formula for both tails. Beyond 8.5 the chance rounds to 1.
        x = pt.minimum(z, 8.5) * -np.sqrt(0.5)
        return pt.log(pt.erfcx(x) / 2) - x * x

    def draw_graph(
        self, _: Any, expected: Any, sigma: Any, kind: Any, limit: Any, size: Any
    ) -> Any:
        """`draw` for `pm.CustomDist`."""
        import pytensor.tensor as pt
        from pymc.distributions.shape_utils import rv_size_is_none

        errors = self._standard(expected.shape if rv_size_is_none(size) else size)
        return self.report(expected + sigma * errors, limit, pt.where)[0]
