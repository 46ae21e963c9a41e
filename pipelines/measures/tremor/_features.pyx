# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The features of each row. On one window, numpy's calls cost far more than this.

tests/pipelines/measures/tremor/test_features.py has the same in numpy, and holds this to it.
"""

import numpy as np

from libc.math cimport fmax, fmin, log10, sqrt
from libc.string cimport memcpy

from pipelines.measures.tremor import spectra as _spectra
from pipelines.measures.tremor.oscillation import NEAR as _NEAR, SILENCE as _SILENCE

# The parts of a spectrum, in the order of their masks. features.py says which lines each has.
PARTS = ("own", "below", "half", "rest", "third", "harmonics", "slow", "movement", "tremor_band")
cdef enum:
    OWN, BELOW, HALF, REST, THIRD, HARMONICS, SLOW, MOVEMENT, TREMOR_BAND

# The sizes of arrays on the stack. `Extractor.run` checks its input against them.
cdef enum:
    KINDS = 2
    LINES = 64
    AXES = 3
    MOMENTS = 9

cdef enum:
    # How far back slow movement is remembered: 32 s. Chores such as brushing are broken by it within that.
    RECENT_WINDOWS = 8
    # The floor is the line a third of the way up, by power, of those from 2 to 9.5 Hz.
    FLOOR_START = 8
    FLOOR_RANK = 10

cdef Py_ssize_t GYR = _spectra.GYR
cdef Py_ssize_t ACC = _spectra.ACC
cdef Py_ssize_t COMMON_LINES = _spectra.COMMON_LINES
cdef double RADIUS_M = _spectra.RADIUS_M
cdef double SILENCE = _SILENCE
cdef const double[:, ::1] TO_SPEED = _spectra.TO_SPEED
# Keeps a logarithm finite.
cdef double TINY = 1e-30

# Dividing by the Hann taper gives back the oscillation's own size at these moments of the window.
_moments = np.linspace(0.2, 0.8, MOMENTS)
_to_envelope = np.exp(2j * np.pi * _NEAR[:, None] * _moments) / np.sin(np.pi * _moments) ** 2
cdef const double[:, ::1] TO_ENVELOPE = _to_envelope.view(np.float64)

# One row of the table, in the order of `features.NAMES`.
cdef struct Row:
    double frequency_hz
    double log_size_cm
    double over_slow
    double over_below
    double over_half
    double over_floor
    double over_rest
    double over_last_rest
    double over_recent_slow
    double over_third_harmonic
    double over_gyroscope_harmonics
    double band_over_movement
    double turn_over_level_travel
    double level_axis
    double steadiness


cdef class Extractor:
    """Remembers each site's last spectrum, and its recent slow power."""

    cdef double[:, ::1] last_speed
    cdef double[:, ::1] recent_slow

    def __init__(self, Py_ssize_t site_count):
        self.last_speed = np.zeros((site_count, LINES))
        self.recent_slow = np.zeros((site_count, RECENT_WINDOWS))

    def run(self, spectra, oscillation, const double[:, :, ::1] parts):
        """Return the table, the live sensors, and three rows of speeds: peak, movement and total.

        `parts` has shape (peak line, PARTS, LINES), and is 1 on the lines of each part.
        """
        cdef const double[:, :, ::1] power = spectra.power
        cdef const double[:, :, ::1] smoothed = spectra.smoothed
        cdef const Py_ssize_t[::1] peak = oscillation.peak
        cdef const double[:, :, :, ::1] near = oscillation.near.view(np.float64)
        cdef const double[::1] hertz = oscillation.hertz
        cdef const double[::1] size_cm = oscillation.hand_travel_cm(RADIUS_M)
        cdef const double[::1] turn_rad = oscillation.turn_rad
        cdef const double[::1] level_travel_m = oscillation.level_travel_m
        cdef const double[::1] level_axis = oscillation.level_axis
        cdef Py_ssize_t rows = power.shape[0]
        cdef Py_ssize_t windows = rows // self.last_speed.shape[0]
        if (power.shape[1], power.shape[2], peak.shape[0]) != (KINDS, LINES, rows):
            raise ValueError("the spectra and the oscillations do not fit each other")
        if rows != windows * self.last_speed.shape[0]:
            raise ValueError("each site needs a row for each window")

        table_array = np.empty((rows, sizeof(Row) // sizeof(double)))
        live_array = np.empty((rows, KINDS), np.uint8)
        speeds_array = np.empty((3, rows))
        cdef double[:, ::1] table = table_array
        cdef unsigned char[:, ::1] live = live_array
        cdef double[:, ::1] speeds = speeds_array
        cdef double current[KINDS][LINES]
        cdef double smoothed_gyr[LINES]
        cdef double speed[LINES]
        cdef double shaking[LINES]
        cdef const double* last
        cdef const double* part
        cdef double own, slow, movement
        cdef Row* out
        cdef Py_ssize_t row, site, kind, line, lead
        with nogil:
            for row in range(rows):
                site = row // windows
                part = &parts[peak[row], 0, 0]
                for kind in range(KINDS):
                    for line in range(LINES):
                        current[kind][line] = power[row, kind, line] * TO_SPEED[kind, line]
                    live[row, kind] = highest(current[kind], LINES) > SILENCE
                for line in range(LINES):
                    smoothed_gyr[line] = smoothed[row, GYR, line] * TO_SPEED[GYR, line]
                    # Both sensors are pooled, so a tremor that only one of them feels still stands out.
                    speed[line] = smoothed_gyr[line] + smoothed[row, ACC, line] * TO_SPEED[ACC, line]
                    # What shook only before this window began must not count as its oscillation.
                    shaking[line] = fmin(speed[line], 2 * (current[GYR][line] + current[ACC][line]))
                own = within(shaking, part, OWN) + TINY
                slow = within(speed, part, SLOW)
                movement = within(speed, part, MOVEMENT)
                # Where there was no window before, its own spectrum stands in.
                last = &self.last_speed[site, 0]
                if highest(last, LINES) == 0:
                    last = speed
                lead = ACC
                if live[row, GYR]:
                    lead = GYR

                out = <Row*> &table[row, 0]
                out.frequency_hz = hertz[row]
                out.log_size_cm = log10(size_cm[row] + TINY)
                out.over_slow = contrast(own, slow)
                out.over_below = contrast(own, within(speed, part, BELOW))
                out.over_half = contrast(own, within(speed, part, HALF))
                out.over_floor = contrast(own, noise_floor(speed))
                out.over_rest = contrast(own, within(speed, part, REST))
                out.over_last_rest = contrast(within(last, part, OWN), within(last, part, REST))
                out.over_recent_slow = contrast(own, recent_peak(&self.recent_slow[site, 0], slow))
                out.over_third_harmonic = contrast(own, within(speed, part, THIRD))
                out.over_gyroscope_harmonics = contrast(own, within(smoothed_gyr, part, HARMONICS))
                out.band_over_movement = contrast(within(shaking, part, TREMOR_BAND), movement)
                out.turn_over_level_travel = contrast(turn_rad[row] * RADIUS_M, level_travel_m[row])
                out.level_axis = level_axis[row]
                out.steadiness = steadiness(near, row, lead)

                speeds[0, row] = sqrt(within(current[lead], part, OWN))
                speeds[1, row] = sqrt(within(current[lead], part, MOVEMENT))
                speeds[2, row] = sqrt(total(current[lead], LINES))
                memcpy(&self.last_speed[site, 0], speed, sizeof(speed))
        return table_array, live_array.view(bool), speeds_array


cdef inline double contrast(double first, double second) noexcept nogil:
    return log10((first + TINY) / (second + TINY))


cdef inline double within(const double* power, const double* masks, Py_ssize_t part) noexcept nogil:
    """Sum the lines of one part."""
    cdef double found = 0
    cdef Py_ssize_t line
    for line in range(LINES):
        found += power[line] * masks[part * LINES + line]
    return found


cdef inline double total(const double* values, Py_ssize_t count) noexcept nogil:
    cdef double found = 0
    cdef Py_ssize_t index
    for index in range(count):
        found += values[index]
    return found


cdef inline double highest(const double* values, Py_ssize_t count) noexcept nogil:
    cdef double found = values[0]
    cdef Py_ssize_t index
    for index in range(1, count):
        if values[index] > found:
            found = values[index]
    return found


cdef double noise_floor(const double* speed) noexcept nogil:
    """Return the power of rank `FLOOR_RANK`: the highest line that has no more than so many under it."""
    cdef double found = 0
    cdef Py_ssize_t line, other, under
    for line in range(FLOOR_START, COMMON_LINES):
        under = 0
        for other in range(FLOOR_START, COMMON_LINES):
            under += speed[other] < speed[line]
        if under <= FLOOR_RANK:
            found = fmax(found, speed[line])
    return found


cdef double recent_peak(double* recent, double slow) noexcept nogil:
    """Remember a window's slow power, and return the most of the last `RECENT_WINDOWS`."""
    cdef Py_ssize_t index
    for index in range(RECENT_WINDOWS - 1):
        recent[index] = recent[index + 1]
    recent[RECENT_WINDOWS - 1] = slow
    return highest(recent, RECENT_WINDOWS)


cdef double steadiness(const double[:, :, :, ::1] near, Py_ssize_t row, Py_ssize_t kind) noexcept nogil:
    """Return the contrast of the oscillation's squared mean size with the variance of its size."""
    cdef double size[MOMENTS]
    # Each points to a complex number: its real part, and then its imaginary part.
    cdef const double* value
    cdef const double* weight
    cdef double real, imag, squared, mean, variance
    cdef Py_ssize_t moment, axis, line
    for moment in range(MOMENTS):
        squared = 0
        for axis in range(AXES):
            real = 0
            imag = 0
            for line in range(TO_ENVELOPE.shape[0]):
                value = &near[row, line, kind, 2 * axis]
                weight = &TO_ENVELOPE[line, 2 * moment]
                real += value[0] * weight[0] - value[1] * weight[1]
                imag += value[0] * weight[1] + value[1] * weight[0]
            squared += real * real + imag * imag
        size[moment] = sqrt(squared)
    mean = total(size, MOMENTS) / MOMENTS
    variance = 0
    for moment in range(MOMENTS):
        variance += (size[moment] - mean) * (size[moment] - mean)
    return contrast(mean * mean, variance / MOMENTS)
