# cython: language_level=3, boundscheck=False, wraparound=False
"""The search for turning points, which looks at one sample after another."""

import numpy as np


def zigzag(const double[:] angle, const double[:] threshold):
    """Return the rows of the extremes from which the angle turns back by at least the threshold."""
    if threshold.shape[0] != angle.shape[0]:
        raise ValueError("each sample needs a threshold")
    found = np.empty(angle.shape[0] + 1, np.intp)
    cdef Py_ssize_t[::1] turns = found
    cdef Py_ssize_t row
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t low = 0
    cdef Py_ssize_t high = 0
    cdef int direction = 0  # 1 while rising, -1 while falling, 0 before the first turn
    for row in range(angle.shape[0]):
        if angle[row] > angle[high]:
            high = row
        elif angle[row] < angle[low]:
            low = row
        if direction <= 0 and angle[row] - angle[low] >= threshold[row]:
            turns[count] = low
            count += 1
            direction = 1
            high = row
        elif direction >= 0 and angle[high] - angle[row] >= threshold[row]:
            turns[count] = high
            count += 1
            direction = -1
            low = row
    if direction:
        turns[count] = high if direction > 0 else low
        count += 1
    return found[:count]
