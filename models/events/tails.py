"""Tails of count distributions, as logarithms that stay exact where the tails underflow."""

import numpy as np
from scipy import special

from ..arrays import Floats

_UNDERFLOW = 1e-280
_MOST_TERMS = 100_000


def log_gamma_below(shape: Floats, x: Floats) -> Floats:
    """ln P(shape, x), the regularised lower incomplete gamma function."""
    plain = special.gammainc(shape, x)
    logs: Floats = np.log(np.maximum(plain, _UNDERFLOW))
    far = plain < _UNDERFLOW
    s = shape[far]
    x = x[far]
    # P = x^s e^-x / Γ(s + 1) × (1 + x/(s+1) + x²/((s+1)(s+2)) + ...), where x is well below s.
    term = np.ones_like(x)
    total = np.ones_like(x)
    for k in range(1, _MOST_TERMS):
        term *= x / (s + k)
        total += term
        if not (term > 1e-13).any():
            break
    logs[far] = special.xlogy(s, x) - x - special.gammaln(s + 1) + np.log(total)
    return logs


def log_gamma_above(shape: Floats, x: Floats) -> Floats:
    """ln Q(shape, x), the regularised upper incomplete gamma function."""
    plain = special.gammaincc(shape, x)
    logs: Floats = np.log(np.maximum(plain, _UNDERFLOW))
    far = plain < _UNDERFLOW
    s = shape[far]
    x = x[far]
    # Legendre's continued fraction. This far out, each level gains three digits.
    rest = np.zeros_like(x)
    for k in range(6, 0, -1):
        rest = k * (s - k) / (x - s + 2 * k + 1 + rest)
    logs[far] = s * np.log(x) - x - special.gammaln(s) - np.log(x - s + 1 + rest)
    return logs


def log_chance(count: Floats, size: Floats, excess: Floats) -> Floats:
    """ln of a negative binomial's mass. Its mean is size × excess, its dispersion 1 + excess."""
    ways = -special.betaln(size, count + 1) - np.log(size + count)
    logs: Floats = ways - size * np.log1p(excess) - count * np.log1p(1 / excess)
    return logs


def log_both_tails(count: Floats, size: Floats, excess: Floats) -> Floats:
    """ln of the chance of a count as far into either of that distribution's tails as `count`.

    That is twice the nearer tail, unless even no events at all are likelier than that tail.
    """
    odds = excess / (1 + excess)
    above = np.where(count > 0, special.betainc(np.maximum(count, 1), size, odds), 1.0)
    plain = above.copy()
    high = above < 0.5
    low = ~high
    plain[low] = np.minimum(above[low], special.betaincc(count[low] + 1, size[low], odds[low]))
    logs: Floats = np.log(np.maximum(plain, _UNDERFLOW))
    far = plain < _UNDERFLOW
    # So far out, a tail is a geometric series in the ratio of neighbouring masses.
    z = count[far]
    r = size[far]
    q = odds[far]
    up = high[far]
    ratio = np.where(up, q * (z + r) / (z + 1), z / (q * (np.maximum(z, 1) + r - 1)))
    # With a vast excess the odds round to 1, and the masses up to z are all about alike.
    ratio = np.where(ratio < 1, ratio, z / (z + 1))
    logs[far] = log_chance(z, r, excess[far]) - np.log1p(-ratio)
    one_sided = high & (logs < -size * np.log1p(excess))
    return np.where(one_sided, logs, np.minimum(logs + np.log(2), 0))
