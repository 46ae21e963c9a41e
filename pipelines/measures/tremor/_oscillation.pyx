# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Finding and sizing the oscillation of each row. On one window, numpy's calls cost far more than this.

tests/pipelines/measures/tremor/test_oscillation.py has the same in numpy, and holds these to it.
"""

import numpy as np

from libc.math cimport M_PI, acos, cos, fmax, fmin, sqrt

from pipelines.operators._algebra cimport Vec, add, cross, dot, scale, sub, vec

# The flank of a slower movement counts only where the band has no summit worth the name.
cdef double FLANK_WEIGHT = 1e-3
# A line is judged with the two on either side of it, so the outermost two are never a peak.
cdef Py_ssize_t MARGIN = 2
# Keeps a divisor above 0.
cdef double TINY = 1e-300

# One line of the spectrum of a vector.
cdef struct Line:
    Vec real
    Vec imag

# The covariance of a vector, as its three rows.
cdef struct Covariance:
    Vec x
    Vec y
    Vec z


def peaks(const double[:, ::1] speed, allowed, const double[::1] hertz):
    """Return each row's peak line among the `allowed`, and the greatest height in that row."""
    cdef const unsigned char[:, ::1] is_allowed = allowed.view(np.uint8)
    cdef Py_ssize_t count = speed.shape[1]
    cdef Py_ssize_t row, line, peak, half
    cdef double smooth
    peak_lines = np.empty(speed.shape[0], np.intp)
    top_heights = np.empty(speed.shape[0])
    cdef Py_ssize_t[::1] peak_of = peak_lines
    cdef double[::1] top_of = top_heights
    cdef double[::1] height = np.zeros(count)
    cdef const double* own
    with nogil:
        for row in range(speed.shape[0]):
            own = &speed[row, 0]
            for line in range(MARGIN, count - MARGIN):
                smooth = smoothed(own, line)
                # Dividing by the frequency ranks peaks halfway between their speed and their travel.
                height[line] = smooth * is_allowed[row, line] / hertz[line]
                if smooth < smoothed(own, line - 1) or smooth < smoothed(own, line + 1):
                    height[line] *= FLANK_WEIGHT
            peak = highest(&height[0], MARGIN, count - 1)
            top_of[row] = height[peak]
            # A harmonic can exceed its fundamental.
            # At half the frequency, half the height is the same travel.
            half = highest(&height[0], (peak - 1) // 2, (peak + 2) // 2)
            if height[half] > height[peak] / 2:
                peak = half
            peak_of[row] = peak
    return peak_lines, top_heights


cdef inline double smoothed(const double* speed, Py_ssize_t line) noexcept nogil:
    return speed[line] + 0.5 * (speed[line - 1] + speed[line + 1])


cdef inline Py_ssize_t highest(const double* height, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t best = first
    cdef Py_ssize_t line
    for line in range(first + 1, last + 1):
        if height[line] > height[best]:
            best = line
    return best


def about_peaks(
    const double[:, :, :, ::1] lines,
    const double[:, :, ::1] power,
    const double[:, ::1] to_speed,
    const Py_ssize_t[::1] peak,
    Py_ssize_t reach,
    Py_ssize_t core,
):
    """Return the lines within `reach` of each peak, and the centre of the power within `core` of it.

    `lines` has shape (rows, kinds, axes, parts), with the real and the imaginary part of each line in turn.
    The result has shape (rows, lines, kinds, parts), with those of each axis in turn. The centre is in lines.
    """
    cdef Py_ssize_t last = power.shape[2] - 1
    near_array = np.empty((peak.shape[0], 2 * reach + 1, lines.shape[1], 2 * lines.shape[2]))
    centre_array = np.empty(peak.shape[0])
    cdef double[:, :, :, ::1] near = near_array
    cdef double[::1] centre = centre_array
    cdef Py_ssize_t row, step, line, kind, axis
    cdef double weight, weights, moment
    with nogil:
        for row in range(peak.shape[0]):
            weights = 0
            moment = 0
            for step in range(-reach, reach + 1):
                line = max(0, min(peak[row] + step, last))
                weight = 0
                for kind in range(lines.shape[1]):
                    if -core <= step <= core:
                        weight += power[row, kind, line] * to_speed[kind, peak[row]]
                    for axis in range(lines.shape[2]):
                        near[row, reach + step, kind, 2 * axis] = lines[row, kind, axis, 2 * line]
                        near[row, reach + step, kind, 2 * axis + 1] = lines[row, kind, axis, 2 * line + 1]
                weights += weight + TINY
                moment += (weight + TINY) * line
            centre[row] = moment / weights
    return near_array, centre_array


def sizes(
    const double[:, :, :] gyr,
    const double[:, :, :] acc,
    const double[:, :] mean_acc,
    const double[::1] hertz,
    double least_gravity,
):
    """Return four rows: travel in m and its level share, and turn in rad and its level share.

    `gyr` and `acc` hold the lines about each peak, with shape (rows, lines, 6): for each of the three axes,
    the real and then the imaginary part.
    """
    result = np.empty((4, hertz.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t row, index
    cdef double omega
    cdef Vec gravity
    cdef Line rate, velocity, turn, travel
    cdef Covariance turning, travelling
    with nogil:
        for row in range(hertz.shape[0]):
            # One frequency serves all the lines: it is mostly the taper that spreads a sine over them.
            omega = 2 * M_PI * hertz[row]

            # A wide swing pulls steadily towards its joint. That part of the mean is not gravity.
            gravity = vec(mean_acc[row, 0], mean_acc[row, 1], mean_acc[row, 2])
            for index in range(gyr.shape[1]):
                rate = line_at(gyr, row, index)
                velocity = integrated(line_at(acc, row, index), omega)
                gravity = sub(gravity, add(cross(rate.real, velocity.real), cross(rate.imag, velocity.imag)))

            turning = no_covariance()
            travelling = no_covariance()
            for index in range(gyr.shape[1]):
                turn = integrated(line_at(gyr, row, index), omega)
                # A sensor that turns a little sees gravity swing by (gravity x angle), which is no travel.
                travel = line_at(acc, row, index)
                travel.real = scale(sub(travel.real, cross(gravity, turn.real)), 1 / (omega * omega))
                travel.imag = scale(sub(travel.imag, cross(gravity, turn.imag)), 1 / (omega * omega))
                turning = including(including(turning, turn.real), turn.imag)
                travelling = including(including(travelling, travel.real), travel.imag)

            out[0, row] = peak_to_peak(travelling)
            out[1, row] = level_share(travelling, gravity, least_gravity)
            out[2, row] = peak_to_peak(turning)
            out[3, row] = level_share(turning, gravity, least_gravity)
    return result


cdef inline Line line_at(const double[:, :, :] lines, Py_ssize_t row, Py_ssize_t index) noexcept nogil:
    cdef Line line
    line.real = vec(lines[row, index, 0], lines[row, index, 2], lines[row, index, 4])
    line.imag = vec(lines[row, index, 1], lines[row, index, 3], lines[row, index, 5])
    return line


cdef inline Line integrated(Line line, double omega) noexcept nogil:
    """Divide by i omega."""
    cdef Line integral
    integral.real = scale(line.imag, 1 / omega)
    integral.imag = scale(line.real, -1 / omega)
    return integral


cdef inline Covariance no_covariance() noexcept nogil:
    cdef Covariance c
    c.x = vec(0, 0, 0)
    c.y = vec(0, 0, 0)
    c.z = vec(0, 0, 0)
    return c


cdef inline Covariance including(Covariance c, Vec v) noexcept nogil:
    c.x = add(c.x, scale(v, v.x))
    c.y = add(c.y, scale(v, v.y))
    c.z = add(c.z, scale(v, v.z))
    return c


cdef inline double trace(Covariance c) noexcept nogil:
    return c.x.x + c.y.y + c.z.z


cdef double peak_to_peak(Covariance c) noexcept nogil:
    """Return the span of the sine that has the motion's variance along its main direction."""
    return sqrt(8 * largest_eigenvalue(c))


cdef double largest_eigenvalue(Covariance c) noexcept nogil:
    """Solve the characteristic cubic by cosines, as in O. K. Smith, Comm. ACM 4 (1961), 168."""
    cdef double mean = trace(c) / 3
    if mean < TINY:
        return 0
    # With the mean eigenvalue as the unit, no square overflows or vanishes.
    cdef Vec x = sub(scale(c.x, 1 / mean), vec(1, 0, 0))
    cdef Vec y = sub(scale(c.y, 1 / mean), vec(0, 1, 0))
    cdef Vec z = sub(scale(c.z, 1 / mean), vec(0, 0, 1))
    cdef double spread = sqrt((dot(x, x) + dot(y, y) + dot(z, z)) / 6)
    cdef double determinant = dot(x, cross(y, z))
    cdef double cosine = fmax(-1, fmin(determinant / (2 * spread * spread * spread + TINY), 1))
    return mean * (1 + 2 * spread * cos(acos(cosine) / 3))


cdef double level_share(Covariance c, Vec gravity, double least_gravity) noexcept nogil:
    """Return the share of a vector's power that is horizontal."""
    cdef double gravity_squared = dot(gravity, gravity)
    if gravity_squared <= least_gravity * least_gravity:
        # With gravity taken out nothing shows which way is up, and two of three directions are level.
        return 2 / 3.0
    cdef double vertical = dot(gravity, vec(dot(c.x, gravity), dot(c.y, gravity), dot(c.z, gravity)))
    return fmax(1 - vertical / (trace(c) * gravity_squared + TINY), 0)
