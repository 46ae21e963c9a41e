# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Small per-sample loops. Those over a window take rows of channels, padded by `reach` at both ends."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from pipelines.operators._algebra cimport Vec, inverse, quat, rotate, vec


def hampel(const double[:, ::1] padded, Py_ssize_t reach, double mads):
    """Replace each sample that is more than `mads` median deviations from its window's median by that."""
    cdef Py_ssize_t size = 2 * reach + 1
    cdef Py_ssize_t count = padded.shape[1] - 2 * reach
    cdef Py_ssize_t channel, i, j, closer
    result = np.empty((padded.shape[0], count))
    cdef double[:, ::1] out = result
    cdef double[:, ::1] scratch = np.empty((2, size + 1))
    cdef double* ranked = &scratch[0, 0]
    cdef double* kept = &scratch[1, 0]
    cdef const double* x
    cdef double median, distance, old, new, low, high
    with nogil:
        for channel in range(padded.shape[0]):
            x = &padded[channel, 0]
            for j in range(size):
                ranked[j] = INFINITY
            kept[0] = -INFINITY
            kept[size] = INFINITY
            for i in range(-2 * reach, count):
                # Noise defeats branch prediction, so the window is kept in order by selections alone:
                # each conditional expression here compiles to one. NaN, which differs from itself, ranks last.
                old = x[i - 1] if i > 0 and x[i - 1] == x[i - 1] else INFINITY
                new = x[i + 2 * reach] if x[i + 2 * reach] == x[i + 2 * reach] else INFINITY
                for j in range(size - 1):
                    low = ranked[j]
                    high = ranked[j + 1]
                    kept[j + 1] = low if low < old else high
                for j in range(size):
                    low = kept[j]
                    high = kept[j + 1]
                    high = high if high < new else new
                    ranked[j] = low if low > high else high
                if i < 0:
                    continue
                median = ranked[reach]
                distance = fabs(x[i + reach] - median)
                out[channel, i] = x[i + reach]
                # Any half of the window reaches a quartile, so most samples are cleared without a count.
                low = median - ranked[reach - reach // 2]
                high = ranked[reach + reach // 2] - median
                if distance > mads * (low if low < high else high):
                    closer = 0
                    for j in range(size):
                        closer += mads * fabs(ranked[j] - median) < distance
                    if closer > reach:
                        out[channel, i] = median
    return result


def deviation(const double[:, ::1] padded, Py_ssize_t reach):
    """Return each window's standard deviation. No sum is carried along, so rounding cannot build up."""
    cdef Py_ssize_t count = padded.shape[1] - 2 * reach
    cdef Py_ssize_t channel, i, j
    result = np.empty((padded.shape[0], count))
    cdef double[:, ::1] out = result
    cdef double share = 1.0 / (2 * reach + 1)
    cdef double total, squares, before, after
    cdef const double* x
    with nogil:
        for channel in range(padded.shape[0]):
            for i in range(count):
                x = &padded[channel, i + reach]
                total = 0
                squares = 0
                for j in range(1, reach + 1):
                    before = x[-j] - x[0]
                    after = x[j] - x[0]
                    total += before + after
                    squares += before * before + after * after
                out[channel, i] = sqrt(fabs(squares - total * total * share) * share)
    return result


def biquads(const double[:, ::1] sections, const double[:, :] values, double[:, :, ::1] state):
    """Filter columns by rows of (b0, b1, b2, 1, a1, a2). `state`, (columns, sections, 2), is updated."""
    cdef Py_ssize_t i, column, k
    if (state.shape[0], state.shape[1], state.shape[2]) != (values.shape[1], sections.shape[0], 2):
        raise ValueError("a signal changed its width within a run")
    result = np.empty((values.shape[0], values.shape[1]))
    cdef double[:, ::1] out = result
    cdef double x, y
    with nogil:
        for i in range(values.shape[0]):
            for column in range(values.shape[1]):
                x = values[i, column]
                for k in range(sections.shape[0]):
                    y = sections[k, 0] * x + state[column, k, 0]
                    state[column, k, 0] = sections[k, 1] * x - sections[k, 4] * y + state[column, k, 1]
                    state[column, k, 1] = sections[k, 2] * x - sections[k, 5] * y
                    x = y
                out[i, column] = x
    return result


def weighted_sums(const double[:, :] values, const Py_ssize_t[:, ::1] rows, const double[:, ::1] weights):
    """Return, for each row of `rows`, the sum of those rows of `values` times their weights."""
    result = np.empty((rows.shape[0], values.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, column, k
    cdef double total
    for i in range(rows.shape[0]):
        for column in range(values.shape[1]):
            total = 0
            for k in range(rows.shape[1]):
                with cython.boundscheck(True):
                    total += weights[i, k] * values[rows[i, k], column]
            out[i, column] = total
    return result


def less_gravity(const double[:, :] acc, const double[:, :] q, double gravity):
    """Return the acceleration less gravity, in the sensor's frame."""
    if (acc.shape[1], q.shape[0], q.shape[1]) != (3, acc.shape[0], 4):
        raise ValueError("each sample needs three axes of acc and a quaternion")
    result = np.empty((acc.shape[0], 3))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i
    cdef Vec up
    with nogil:
        for i in range(acc.shape[0]):
            up = rotate(inverse(quat(q[i, 0], q[i, 1], q[i, 2], q[i, 3])), vec(0, 0, gravity))
            out[i, 0] = acc[i, 0] - up.x
            out[i, 1] = acc[i, 1] - up.y
            out[i, 2] = acc[i, 2] - up.z
    return result
