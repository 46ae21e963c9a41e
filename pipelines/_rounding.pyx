# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Rounding to significant digits: what `float(f"{value:.4g}")` gives, without the detour through text."""

from libc.math cimport fabs, floor, isfinite, log10, rint

cdef enum:
    MOST_PLACES = 22  # a higher power of ten is not exact as a double
    MOST_DIGITS = 9

cdef double[MOST_PLACES + 1] TENS = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
]
# With up to MOST_DIGITS, scaling errs by under 1e-7. So it cannot carry a value this far across a half.
cdef double NEAR_A_HALF = 1e-6


cpdef significant(double value, int digits):
    """Return the value rounded to so many significant digits, or None if it is not finite."""
    cdef int places
    cdef double scaled, whole
    if not isfinite(value):
        return None
    if value == 0:
        return 0.0  # and never -0
    places = digits - 1 - <int>floor(log10(fabs(value)))
    if 0 <= places <= MOST_PLACES and 1 <= digits <= MOST_DIGITS:
        scaled = value * TENS[places]
        whole = rint(scaled)
        if fabs(scaled - whole) < 0.5 - NEAR_A_HALF:
            # Both operands are exact, so the quotient is the double that is nearest to the decimal.
            return whole / TENS[places]
    return float(format(value, f".{digits}g"))


def all_significant(const double[:] values, int digits):
    """Return a list of the same for each value."""
    cdef Py_ssize_t i
    return [significant(values[i], digits) for i in range(values.shape[0])]
