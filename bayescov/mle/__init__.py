"""The paper's method: multi-start maximum likelihood for each person alone."""

from bayescov.mle.estimates import Estimates, estimate

__all__ = ["Estimates", "estimate"]
