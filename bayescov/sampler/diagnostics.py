"""R-hat and effective sample sizes (Vehtari et al. 2021), for many scalars at once.

ArviZ gives the same numbers, but takes the scalars one by one. Draws are (scalar, chain, draw).
"""

import numpy as np
from scipy import fft, special, stats

from bayescov.solver import Floats

_TAILS = (0.05, 0.95)


def _halves(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    """Ties, which every rejected move leaves, share their mean rank."""
    ranks = stats.rankdata(draws.reshape(len(draws), -1), axis=1)
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)


def _r_hat(draws: Floats) -> Floats:
    between, within = draws.mean(axis=2).var(axis=1, ddof=1), draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _effective_size(draws: Floats) -> Floats:
    """By Geyer's initial monotone sequence."""
    (scalars, chains, length), means = draws.shape, draws.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1

    count, rows = max((length - 1) // 2, 1), np.arange(scalars)
    pairs = correlation[:, : 2 * count].reshape(scalars, count, 2).sum(axis=2)
    ended = (pairs <= 0) | (np.arange(count) == count - 1)
    end = ended.argmax(axis=1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(count) < end[:, None])
    last = correlation[rows, 2 * end]
    time = 2 * kept.sum(axis=1) - 1 + np.where(pairs[rows, end] >= 0, last, last.clip(0))
    total = chains * length
    constant = np.ptp(draws, axis=(1, 2)) == 0
    return np.where(constant, total, total / np.maximum(time, 1 / np.log10(total)))


def measure(draws: Floats) -> Floats:
    """Rows of rank-normalised split R-hat, bulk ESS and tail ESS."""
    with np.errstate(invalid="ignore", divide="ignore"):
        halves = _halves(draws)
        scores = _normal_scores(halves)
        folded = _normal_scores(abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        r_hat = np.fmax(_r_hat(scores), _r_hat(folded))
        limits = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
        tail = np.minimum(*(_effective_size((halves <= limit) * 1.0) for limit in limits))
        found = np.array([r_hat, _effective_size(scores), tail])
    if draws.shape[1] == 1:
        found[0] = np.nan
    return np.where(np.isnan(draws).any(axis=(1, 2)), np.nan, found)
