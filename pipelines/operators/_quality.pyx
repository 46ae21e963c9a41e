# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The per-sample checks of Quality. Each sets bits in a byte a sample, and looks only at the past."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from pipelines.operators._algebra cimport Vec, add, cross, dot, length, rotate, scale, sub, turn, vec

CAUSES = ("missing", "zero", "frozen", "implausible", "clipping", "no_gravity")

cdef enum:
    MISSING = 1
    ZERO = 2
    FROZEN = 4
    IMPLAUSIBLE = 8
    CLIPPING = 16
    NO_GRAVITY = 32

cdef double HUGE = 1e15  # beyond any reading or counter, and still safe to square
cdef double STUCK_S = 2.0  # a reading that stands this long is frozen
cdef double LONGEST_STUCK_S = 120.0
cdef double PATIENCE = 8.0  # a coarse sensor may stand this many times longer than it was seen to before
cdef int FLAT_ROWS = 3  # at an extreme, while other axes move, before that extreme counts as a rail
# With a stated range, these shares of it bound where the rail may lie, and say how near counts as on it.
cdef double LOWEST_RAIL = 0.9
cdef double HIGHEST_RAIL = 1.1
cdef double ON_RAIL = 0.99
cdef double SUDDEN_ENTRY = 0.01  # of the reading: a rail is hit with a larger step than this
cdef double G = 9.80665
cdef double DOUBT_S = 30.0  # how long a gyroscope stays in doubt once gravity has contradicted it

# Verdicts on a second of signal. docs/operators.md gives the rules in words.
cdef double LEAST_FAIR_G = 0.7
cdef double MOST_FAIR_G = 1.35
cdef int FAIR_SECONDS = 5  # of moving near 1 g, which end a verdict
cdef double WEAK_G = 0.35
cdef double MOST_MEAN_G = 5.0
cdef double NO_MEAN = 0.5  # m/s^2: a smaller mean shows no gravity at all
cdef double STEADY_SPREAD = 0.12  # of the mean
cdef double TRUSTED_G = 0.15  # a mean this near 1 g can judge the gyroscope
cdef double LIVE_CHANGES = 0.125  # the share of samples at which a live sensor's reading changes, at least
cdef double MOST_SURPRISE = 0.7  # m/s^2 between gravity as read and as a constant rate predicts it
cdef double TURNING = 1.5  # rad/s
cdef double FASTEST_TURN = 35.0  # rad/s: no hand keeps this up for two seconds
cdef double WIDE_SWING_G = 0.7
cdef double UNSHOWN_SWING = 10.0  # times the spread of the acceleration
cdef double COS_45_DEGREES = 0.7
cdef double NO_TURN = 0.1  # rad/s, summed over two seconds


@cython.final
cdef class Sensor:
    """The checks that need one signal alone. quality._Limits explains the arguments."""

    cdef double full_scale, least_rail, quantum, least, most, allowed, longest, repeats
    cdef bint can_freeze, started
    cdef Py_ssize_t width
    cdef double[::1] last
    # Two of each for an axis: its positive side, then its negative one.
    cdef double[::1] extreme, rail, flat

    def __init__(self, Py_ssize_t width, double rate, double full_scale, double least_rail, double quantum,
                 double least, double most, bint can_freeze):
        self.width = width
        self.full_scale = full_scale
        self.quantum = quantum
        self.can_freeze = can_freeze
        self.least_rail = least_rail
        if full_scale < INFINITY:
            self.least_rail = LOWEST_RAIL * full_scale
        self.least = least * least
        self.most = most * most
        self.allowed = STUCK_S * rate
        self.longest = LONGEST_STUCK_S * rate
        self.last = np.zeros(width)
        self.extreme = np.zeros(2 * width)
        self.flat = np.zeros(2 * width)
        self.rail = np.full(2 * width, INFINITY)

    def run(self, const double[:, :] values, unsigned char[::1] marks):
        """Set the marks, and return the values with each missing one replaced by the one before it."""
        cdef Py_ssize_t width = self.width
        cdef Py_ssize_t i, j
        if (values.shape[0], values.shape[1]) != (marks.shape[0], width):
            raise ValueError("a signal changed its width within a run")
        cdef double[:, :] mended = None
        cdef double* last = &self.last[0]
        cdef double least_rail = self.least_rail
        cdef double x, step, square
        cdef int mark
        cdef bint changed
        cdef bint copied = False
        result = None
        with nogil:
            for i in range(values.shape[0]):
                mark = 0
                step = 0
                square = 0
                for j in range(width):
                    x = values[i, j]
                    if not fabs(x) < least_rail or not fabs(x) < HUGE:
                        if fabs(x) < HUGE:
                            changed = moved(values, i, last, step)
                            mark |= self.clipping(2 * j + (x < 0), fabs(x), fabs(x - last[j]), changed)
                        else:
                            if not copied:
                                copied = True
                                with gil:
                                    result = np.array(values)
                                    mended = result
                            x = last[j]
                            mended[i, j] = x
                            mark |= MISSING
                    step += fabs(x - last[j])
                    square += x * x
                    last[j] = x
                if mark & MISSING:
                    marks[i] = mark
                    continue
                if step == 0 and self.started:
                    self.repeats += 1
                    if self.repeats >= self.allowed and self.can_freeze:
                        mark |= zero_or(FROZEN, square)
                else:
                    if PATIENCE * self.repeats > self.allowed and step <= self.quantum:
                        self.allowed = min(PATIENCE * self.repeats, self.longest)
                    self.repeats = 0
                    self.started = True
                if square < self.least or square > self.most:
                    mark |= zero_or(IMPLAUSIBLE, square)
                marks[i] = mark
        return result

    cdef int clipping(self, Py_ssize_t side, double size, double step, bint row_changed) noexcept nogil:
        if self.full_scale < INFINITY:
            # An offset moves the rail away from the stated range, so the largest reading so far stands in.
            if size < HIGHEST_RAIL * self.full_scale:
                self.extreme[side] = max(self.extreme[side], size)
            if size >= ON_RAIL * min(self.extreme[side], self.full_scale):
                return CLIPPING
            return 0
        if size > self.extreme[side]:
            self.extreme[side] = size
            self.rail[side] = INFINITY
        if size < self.extreme[side]:
            self.flat[side] = 0
        elif step > 0:
            # A round peak that is merely quantised is entered gently; a rail is hit.
            self.flat[side] = self.started and step > SUDDEN_ENTRY * size
        elif self.flat[side] and row_changed:
            self.flat[side] += 1
            if self.flat[side] >= FLAT_ROWS:
                self.rail[side] = size
        if size == self.rail[side]:
            return CLIPPING
        return 0


cdef inline int zero_or(int cause, double square) noexcept nogil:
    """A sensor that reads 0 on every axis is named for that, since it is probably not connected."""
    if square == 0:
        return ZERO
    return cause


cdef inline bint moved(const double[:, :] values, Py_ssize_t i, const double* last, double step) noexcept nogil:
    """Tell a new row from a repeated one. `step` covers the axes of `last` that are already overwritten."""
    cdef Py_ssize_t j
    for j in range(values.shape[1]):
        step += fabs(values[i, j] - last[j])
    return step > 0


cdef inline bint differs(Vec a, Vec b) noexcept nogil:
    return (a.x != b.x) | (a.y != b.y) | (a.z != b.z)


cdef struct Moments:
    Vec total
    double squares


cdef inline void gather(Moments* moments, Vec v) noexcept nogil:
    moments.total = add(moments.total, v)
    moments.squares += dot(v, v)


cdef inline double spread(Moments moments, double count) noexcept nogil:
    return sqrt(fabs(moments.squares - dot(moments.total, moments.total) / count) / count)


@cython.final
cdef class Motion:
    """The checks of a site's accelerometer and gyroscope against gravity and each other.

    A verdict is reached on each second of signal, and stands for the samples that follow it.
    """

    cdef double dt, size, count, acc_changes, gyr_changes, gyr_doubt, stuck_doubt, previous_rate
    cdef Moments acc, gyr, swing
    cdef Vec angle, last_acc, last_gyr, expected, previous_mean
    cdef int acc_faults, gyr_faults, verdict, fair_seconds

    def __init__(self, double rate):
        self.dt = 1 / rate
        self.size = max(4, round(rate))

    def run(self, const double[:, :] acc, unsigned char[::1] acc_marks,
            const double[:, :] gyr, unsigned char[::1] gyr_marks):
        """Add to the marks. Either signal may be None; both have passed through a Sensor with these marks."""
        cdef bint has_acc = acc is not None
        cdef bint has_gyr = gyr is not None
        cdef Py_ssize_t i
        cdef Vec a = vec(0, 0, 0)
        cdef Vec w = vec(0, 0, 0)
        cdef int acc_mark = MISSING
        cdef int gyr_mark = MISSING
        cdef Py_ssize_t samples
        if has_acc:
            samples = acc.shape[0]
        else:
            samples = gyr.shape[0]
        with nogil:
            for i in range(samples):
                if has_acc:
                    a = vec(acc[i, 0], acc[i, 1], acc[i, 2])
                    acc_mark = acc_marks[i]
                    gather(&self.acc, a)
                    self.acc_changes += differs(a, self.last_acc)
                    self.last_acc = a
                    if not acc_mark & (MISSING | ZERO):
                        acc_marks[i] = acc_mark | self.verdict
                if has_gyr:
                    w = vec(gyr[i, 0], gyr[i, 1], gyr[i, 2])
                    gyr_mark = gyr_marks[i]
                    self.gyr_changes += differs(w, self.last_gyr)
                    self.last_gyr = w
                    gather(&self.gyr, w)
                    self.angle = add(self.angle, scale(w, self.dt))
                    gather(&self.swing, cross(self.angle, a))
                    if not gyr_mark & (ZERO | FROZEN):
                        self.expected = a
                        self.stuck_doubt = 0
                    elif not (acc_mark | self.verdict) & ~CLIPPING and self.borne_out(a, w):
                        gyr_mark &= ~(ZERO | FROZEN)
                    gyr_marks[i] = gyr_mark
                    if self.gyr_doubt > 0:
                        gyr_marks[i] = gyr_mark | IMPLAUSIBLE
                self.acc_faults |= acc_mark
                self.gyr_faults |= gyr_mark
                self.count += 1
                if self.count == self.size:
                    self.judge()

    cdef bint borne_out(self, Vec a, Vec w) noexcept nogil:
        """Tell whether a live accelerometer agrees with a constant rate, such as a dead band's 0 at rest."""
        self.expected = rotate(turn(scale(w, -self.dt)), self.expected)
        cdef Vec surprise = sub(a, self.expected)
        self.expected = add(self.expected, scale(surprise, min(1.0, self.dt)))
        if length(surprise) > MOST_SURPRISE:
            self.stuck_doubt = DOUBT_S
        else:
            self.stuck_doubt -= self.dt
        return self.stuck_doubt <= 0

    cdef void judge(self) noexcept nogil:
        cdef Vec mean = scale(self.acc.total, 1 / self.size)
        cdef double rate = sqrt(self.gyr.squares / self.size)
        cdef bint acc_live = not self.acc_faults & (MISSING | ZERO)
        cdef bint gyr_live = not self.gyr_faults & (MISSING | ZERO | FROZEN)
        cdef double least_changes = LIVE_CHANGES * self.size
        if acc_live:
            self.judge_acc(length(mean), gyr_live and rate > TURNING)
        if not (acc_live and self.acc_changes > least_changes and fabs(length(mean) - G) < TRUSTED_G * G):
            mean = vec(0, 0, 0)
        self.gyr_doubt -= self.size * self.dt
        if gyr_live and self.gyr_changes > least_changes and self.gyr_is_off_scale(mean, rate):
            self.gyr_doubt = DOUBT_S
        self.previous_mean = mean
        self.previous_rate = rate
        self.acc.total = vec(0, 0, 0)
        self.gyr.total = vec(0, 0, 0)
        self.swing.total = vec(0, 0, 0)
        self.angle = vec(0, 0, 0)
        self.acc.squares = 0
        self.gyr.squares = 0
        self.swing.squares = 0
        self.count = 0
        self.acc_changes = 0
        self.gyr_changes = 0
        self.acc_faults = 0
        self.gyr_faults = 0

    cdef void judge_acc(self, double mean, bint turning) noexcept nogil:
        """However hard a limb shakes, it goes nowhere: its mean acceleration is gravity."""
        cdef bint fair = LEAST_FAIR_G * G < mean < MOST_FAIR_G * G
        if fair:
            self.fair_seconds = min(self.fair_seconds + 1, FAIR_SECONDS)
        else:
            self.fair_seconds = 0
        if mean > NO_MEAN and spread(self.acc, self.size) < STEADY_SPREAD * mean and not turning:
            if fair:
                self.verdict = 0
            else:
                self.verdict = IMPLAUSIBLE
        elif sqrt(self.acc.squares / self.size) < WEAK_G * G:
            if not self.verdict and mean < NO_MEAN:
                self.verdict = NO_GRAVITY
            elif not self.verdict:
                self.verdict = IMPLAUSIBLE
        elif mean > MOST_MEAN_G * G:
            self.verdict = IMPLAUSIBLE
        elif self.fair_seconds == FAIR_SECONDS:
            self.verdict = 0

    cdef bint gyr_is_off_scale(self, Vec gravity, double rate) noexcept nogil:
        """`gravity` is this second's mean acceleration, or 0 if that cannot be trusted."""
        cdef double shown = spread(self.acc, self.size)
        cdef double sizes = length(gravity) * length(self.previous_mean)
        if rate > FASTEST_TURN and self.previous_rate > FASTEST_TURN:
            return True
        if length(gravity) > 0 and spread(self.swing, self.size) > max(WIDE_SWING_G * G, UNSHOWN_SWING * shown):
            return True  # it claims wide swings that gravity does not show
        # Gravity swung by over 45 degrees, and it saw next to nothing.
        return dot(gravity, self.previous_mean) < COS_45_DEGREES * sizes and rate + self.previous_rate < NO_TURN
