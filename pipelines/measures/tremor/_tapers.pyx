# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The loops before and after a transform. tests/pipelines/measures/tremor/test_tapers.py has the references."""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.string cimport memset


def screened(double[:, :, ::1] samples, unsigned char[::1] usable, double largest):
    """Return the means of `samples`, of shape (rows, axes, size), once its unusable rows are set to zero.

    A row with a reading that is not under `largest` is marked as unusable first.
    """
    if usable.shape[0] != samples.shape[0]:
        raise ValueError("each row needs a mark")
    means_array = np.zeros((samples.shape[0], samples.shape[1]))
    cdef double[:, ::1] means = means_array
    cdef Py_ssize_t size = samples.shape[2]
    cdef Py_ssize_t row, axis, index, plausible
    cdef double total
    with nogil:
        for row in range(samples.shape[0]):
            plausible = 0
            if usable[row]:
                for axis in range(samples.shape[1]):
                    total = 0
                    for index in range(size):
                        total += samples[row, axis, index]
                        plausible += fabs(samples[row, axis, index]) < largest  # NaN fails this too
                    means[row, axis] = total / size
            if plausible < samples.shape[1] * size:
                usable[row] = False
                memset(&samples[row, 0, 0], 0, samples.shape[1] * size * sizeof(double))
                memset(&means[row, 0], 0, samples.shape[1] * sizeof(double))
    return means_array


def tapered(const double[:, :, ::1] plain, Py_ssize_t size, Py_ssize_t lines):
    """Return so many lines under a Hann taper, their power, and the power under one period of a sine.

    `plain` is the transform of windows of `size` samples, with shape (rows, axes, parts): the real and the
    imaginary part of each line in turn. The powers are summed over the axes.
    """
    cdef Py_ssize_t count = min(lines, size // 2)
    if plain.shape[2] < 2 * (count + 1):
        raise ValueError("the transform is too short for windows of this size")
    hann_array = np.zeros((plain.shape[0], plain.shape[1], 2 * lines))
    hann_power_array = np.zeros((plain.shape[0], lines))
    sine_power_array = np.zeros((plain.shape[0], lines))
    cdef double[:, :, ::1] hann = hann_array
    cdef double[:, ::1] hann_power = hann_power_array
    cdef double[:, ::1] sine_power = sine_power_array
    cdef double per_sample = 1.0 / size
    cdef double hann_scale = 1 / sqrt(3)
    cdef double below, here, above, value, hann_square, sine_square
    cdef Py_ssize_t row, axis, line, part, at
    with nogil:
        for row in range(plain.shape[0]):
            for axis in range(plain.shape[1]):
                for line in range(1, count):
                    hann_square = 0
                    sine_square = 0
                    for part in range(2):
                        at = 2 * line + part
                        below = 0  # leaving out line 0 takes out the mean
                        if line > 1:
                            below = plain[row, axis, at - 2] * per_sample
                        here = plain[row, axis, at] * per_sample
                        above = plain[row, axis, at + 2] * per_sample
                        value = (2 * here - below - above) * hann_scale
                        hann[row, axis, at] = value
                        hann_square += value * value
                        sine_square += (below - above) * (below - above)
                    hann_power[row, line] += hann_square
                    sine_power[row, line] += sine_square
    return hann_array.view(np.complex128), hann_power_array, sine_power_array
