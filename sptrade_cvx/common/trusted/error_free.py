"""Error-free transformations: sums and products of arrays of doubles that lose nothing.

An overflow leaves an infinity or a NaN.
"""

import numpy as np

from ..arrays import Floats, Ints


def two_sum(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded a + b, and exactly what that lost (Knuth)."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def two_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded a b, and what that lost. It is exact unless it nearly underflows (Dekker)."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    excess = ((product - a_high * b_high) - a_low * b_high) - a_high * b_low
    return product, a_low * b_low - excess


def leading_sums(terms: list[Floats], lengths: Ints) -> Floats:
    """For each run of entries, the exact sum of their leading bits in all the arrays.

    Those bits are taken off the arrays, in place. Adding and subtracting a power of two
    σ >= 2 Σ |term| rounds the terms to multiples of 2⁻⁵³ σ, which sum exactly. What that cuts off
    is a double too (Rump, Ogita and Oishi's extraction).
    """
    total = sum(run_sums(abs(array), lengths) for array in terms)
    # The product with 0 carries an overflow along.
    sigma = np.repeat(np.ldexp(4.0, np.frexp(total)[1]) + 0 * total, lengths)
    sums = np.zeros(len(lengths))
    for array in terms:
        leading = (sigma + array) - sigma
        array -= leading
        sums += run_sums(leading, lengths)
    return sums


def run_sums(terms: Floats, lengths: Ints) -> Floats:
    """The rounded sum of each run of entries. A run may be empty."""
    sums, is_used = np.zeros(len(lengths)), lengths > 0
    sums[is_used] = np.add.reduceat(terms, (np.cumsum(lengths) - lengths)[is_used], dtype=float)
    return sums


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Veltkamp's split into two doubles of 26 bits each."""
    scaled = (2.0**27 + 1) * values
    high = scaled - (scaled - values)
    return high, values - high
