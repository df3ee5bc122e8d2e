"""Which rounds of sampling may count as warm-up.

Rounds from before an explanation was found sampled only part of the posterior, and can be left out.
A round that visited an explanation which the later ones never reach cannot: the chains would then
agree on too little. The one exception is a chain that was trapped in a far worse explanation.
"""

import numpy as np

from bayescov.solver import Floats

# The later draws cut each axis into cells. An earlier round holds more than they do if it crowds a
# cell this many times over, or if this share of it lies this many SDs beyond all of them.
_CELLS, _CROWDING = 200, 10
_STRAY_SHARE, _STRAY_DISTANCE = 0.002, 1.0


def holds_more(earlier: Floats, later: Floats) -> bool:
    """Whether `earlier` visits a region that `later` lacks. Both have the shape (scalar, draw)."""
    for theirs, ours in zip(earlier, np.sort(later, axis=1), strict=True):
        margin = _STRAY_DISTANCE * ours.std()
        if ((theirs < ours[0] - margin) | (theirs > ours[-1] + margin)).mean() > _STRAY_SHARE:
            return True
        edges = ours[np.linspace(0, len(ours), _CELLS, endpoint=False).astype(int)[1:]]
        crowded, usual = (np.bincount(edges.searchsorted(x), None, _CELLS) for x in (theirs, ours))
        if (crowded / len(theirs) > _CROWDING * np.maximum(usual / len(ours), 1 / _CELLS)).any():
            return True
    return False


def trapped_chains(likelihood: Floats, density: Floats) -> tuple[list[int], int]:
    """Chains in an explanation that is far worse than the best chain's, and that best chain.

    The arguments are the log-likelihood and the log posterior density, with the shape (chain,
    sweep). A trapped chain never fits the data nearly as well as the best one does at its worst.
    Its density must show that too: otherwise the priors may make up for the worse fit.
    """
    best = int(likelihood.mean(axis=1).argmax())
    apart = likelihood.max(axis=1) < likelihood[best].min()
    worse_fit, worse_density = (x[best].mean() - x.mean(axis=1) for x in (likelihood, density))
    return np.flatnonzero(apart & (worse_density > worse_fit / 2)).tolist(), best
