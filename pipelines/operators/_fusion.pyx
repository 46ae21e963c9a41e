# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The per-sample loop of Madgwick and Mahony. tests/support/fusion_reference.py is the same in Python.

The orientation is kept as `level * turned`. `turned` integrates the gyroscope alone, so its frame stands
almost still, and there a low-pass parts gravity from movement. `level` is steered to put that gravity on z.
The two chains do not wait for each other, which lets the processor overlap them.
"""

import numpy as np

cimport cython
from libc.math cimport atan2, copysign, sqrt

from pipelines.operators._algebra cimport (
    Quat, Vec, add, cross, dot, inverse, length, quat, rotate, scale, sub, times, turn, unit, vec,
)

cdef enum:
    NO_GYR = 1
    NO_ACC = 2
    NO_MAG = 4
    CLIPPED = 8

cdef double HUGE_SQUARE = 1e12  # a comparison with it also turns away NaN
cdef double LEAST_GRAVITY = 3.0  # m/s^2: a weaker first reading shows no vertical
cdef double BLIND_LAG_S = 0.6  # the low-pass's lag while there is no gyroscope
cdef double CLIPPED_MEMORY_S = 0.5  # what the past still weighs after the gyroscope missed part of a turn
cdef double HEADING_S = 5.0
cdef double TICK_S = 0.25  # the bias changes slowly, so it is only revised this often
cdef int TICKS_A_SPAN = 2
cdef int SPANS_TO_REST = 3
cdef double REST_GYR_SD = 0.035  # rad/s: the most spread within a span at rest
cdef double REST_ACC_SD = 0.4  # m/s^2
cdef double REST_GYR_DRIFT = 0.01  # rad/s: the most that a span's mean differs from the first at rest
cdef double REST_ACC_DRIFT = 0.12  # m/s^2
cdef int RESTS_AVERAGED = 10  # the bias is a running mean over about this many spans at rest
cdef double LONGEST_STEP = 0.4  # of the low-pass's lag: a longer step would make it ring
cdef double SERIES_SQUARE = 1e-5  # rad^2: a smaller turn needs only the first terms of its series
cdef double SHAKEN_LAGS = 3.0  # the corrections for a missed turn last this many lags of the low-pass
cdef double MOVING_SQUARE = 0.25  # one faster reading rules out a rest, and needs no statistics
cdef double MAX_BIAS = 0.35  # rad/s
cdef double MAX_UNSEEN_BIAS = 0.08  # about the vertical, where gravity cannot tell a bias from a slow turn
cdef double FIRST_LEARNING = 0.25  # per second: until a rest, learning starts this fast
cdef double FIRST_LEARNING_S = 10.0  # and has fallen to half after this long

cdef struct Tuning:
    double dt, lag, step
    double gain, limit  # for one sample

cdef struct Span:
    Vec gyr, acc
    double gyr_squares, acc_squares
    int gyr_count, acc_count

cdef struct State:
    Quat turned, level
    Vec bias, last, before_last, gravity, slope, steered
    Span span
    double age, headings
    double shaken_s  # until the corrections for a missed turn are over, and can teach the bias again
    int until_tick
    bint has_last, has_vertical


cdef inline Quat levelled(Quat level, Vec gravity) noexcept nogil:
    """`level`, turned the shortest way to put `gravity` exactly on z."""
    cdef Vec up = rotate(level, gravity)
    cdef double size = length(up)
    if size < 1e-6:
        return level
    if size + up.z < 1e-12 * size:
        return times(quat(0, 1, 0, 0), level)
    return times(unit(quat(size + up.z, up.y, -up.x, 0)), level)


cdef inline void integrate(State* s, Vec reading, double dt) noexcept nogil:
    """Turn by the area under a parabola through the last three rates, plus the coning term."""
    cdef Vec step = scale(sub(reading, s.bias), dt)
    cdef Vec twelfths
    if s.has_last:
        twelfths = add(sub(add(scale(step, 5), scale(s.last, 8)), s.before_last), cross(s.last, step))
        s.turned = times(s.turned, turn(scale(twelfths, 1 / 12.0)))
        s.before_last = s.last
    else:
        s.before_last = step
        s.has_last = True
    s.last = step


cdef inline void low_pass(Vec* value, Vec* slope, Vec reading, double step) noexcept nogil:
    """One step of a second-order Butterworth filter; `step` is the time step over the filter's lag."""
    if step > LONGEST_STEP:
        value[0] = reading
    else:
        slope[0] = add(slope[0], scale(sub(sub(reading, value[0]), slope[0]), 2 * step))
        value[0] = add(value[0], scale(slope[0], step))


cdef inline void correct_heading(State* s, Vec reading, double dt) noexcept nogil:
    """Turn about the vertical only, so that a magnet can never spoil the tilt. North is y."""
    cdef Vec field = rotate(s.level, rotate(s.turned, reading))
    cdef double square = field.x * field.x + field.y * field.y
    cdef double angle
    if not 1 < square < HUGE_SQUARE:
        return
    if s.headings * dt < HEADING_S:
        s.headings += 1
        angle = atan2(field.x, field.y) / s.headings
    elif field.y > 0:
        angle = field.x / sqrt(square) * (dt / HEADING_S)
    else:  # over a quarter turn out, where the sine would shrink again
        angle = copysign(1, field.x) * (dt / HEADING_S)
    s.level = times(turn(vec(0, 0, angle)), s.level)


cdef inline void correct_tilt(State* s, Tuning tuning) noexcept nogil:
    """Turn a little about a level axis, towards the low-passed gravity."""
    cdef Vec up = rotate(s.level, s.gravity)
    cdef double k = tuning.gain / sqrt(dot(s.gravity, s.gravity) + 1e-12)
    cdef double x = k * up.y
    cdef double y = -k * up.x
    cdef double square = x * x + y * y
    cdef double w
    cdef Quat q = s.level
    if square > tuning.limit * tuning.limit:
        k = tuning.limit / sqrt(square)
        x = k * x
        y = k * y
        square = tuning.limit * tuning.limit
    s.steered.x += x
    s.steered.y += y
    if square > SERIES_SQUARE:
        s.level = times(turn(vec(x, y, 0)), q)
    else:  # the same product, where the first terms of the series are enough
        w = 1 - 0.125 * square
        x = 0.5 * x
        y = 0.5 * y
        s.level = quat(
            w * q.w - (x * q.x + y * q.y),
            w * q.x + (x * q.w + y * q.z),
            w * q.y - (x * q.z - y * q.w),
            w * q.z + (x * q.y - y * q.x),
        )


cdef void take_tilt(State* s, Vec reading, Tuning* tuning) noexcept nogil:
    """Take gravity in full: its mean so far while too little is known, else a brisk low-pass of it."""
    if not s.has_vertical and length(reading) < LEAST_GRAVITY:
        return
    reading = rotate(s.turned, reading)
    if s.age <= tuning.lag:
        s.age += tuning.dt
        s.gravity = add(s.gravity, scale(sub(reading, s.gravity), tuning.dt / s.age))
        s.slope = vec(0, 0, 0)
        s.has_vertical = True
    else:
        low_pass(&s.gravity, &s.slope, reading, max(tuning.step, tuning.dt / BLIND_LAG_S))
    s.level = levelled(s.level, s.gravity)


@cython.final
cdef class Filter:
    """One sensor's orientation. Tilt is corrected at `gain` times its error, and at most at `limit` rad/s."""

    cdef State state
    cdef Tuning tuning
    cdef double learning
    cdef long long tick_size, ticks, quiet_spans, rests
    cdef Vec first_gyr, first_acc, previous_gyr
    cdef Vec axes[3]
    cdef Vec axis_slopes[3]

    def __init__(self, double rate, double gain, double limit, double learning, double lag_s):
        self.tuning = Tuning(
            dt=1 / rate,
            lag=lag_s,
            step=1 / max(lag_s * rate, 1),
            gain=min(1.0, gain / rate),
            limit=limit / rate,
        )
        self.learning = min(learning, FIRST_LEARNING)
        self.tick_size = max(1, round(TICK_S * rate))
        self.state.until_tick = self.tick_size
        self.state.turned = quat(1, 0, 0, 0)
        self.state.level = quat(1, 0, 0, 0)

    def run(self, const double[:, :] gyr, const double[:, :] acc, const double[:, :] mag,
            const unsigned char[:] doubts):
        """Return the quaternions, and how many of them came before the vertical was first seen."""
        cdef Py_ssize_t count = gyr.shape[0]
        cdef Py_ssize_t unlevelled = 0
        cdef Py_ssize_t i
        cdef bint has_acc = acc is not None
        cdef bint has_mag = mag is not None
        cdef bint has_doubts = doubts is not None
        if gyr.shape[1] != 3 or (has_doubts and doubts.shape[0] != count):
            raise ValueError("gyr needs three axes, and a doubt for each sample")
        if (has_acc and (acc.shape[0], acc.shape[1]) != (count, 3)) or (
            has_mag and (mag.shape[0], mag.shape[1]) != (count, 3)
        ):
            raise ValueError("acc and mag need the shape of gyr")
        result = np.empty((count, 4))
        cdef double[:, ::1] out = result
        cdef State* s = &self.state
        cdef Tuning tuning = self.tuning
        cdef Vec reading
        cdef Quat q
        cdef double square
        cdef int doubt
        with nogil:
            for i in range(count):
                doubt = 0
                if has_doubts:
                    doubt = doubts[i]
                reading = vec(gyr[i, 0], gyr[i, 1], gyr[i, 2])
                square = dot(reading, reading)
                if doubt & NO_GYR or not square < HUGE_SQUARE:
                    doubt |= NO_GYR
                    s.has_last = False
                else:
                    integrate(s, reading, tuning.dt)
                    if square < MOVING_SQUARE:
                        s.span.gyr = add(s.span.gyr, reading)
                        s.span.gyr_squares += square
                        s.span.gyr_count += 1
                if doubt & CLIPPED:
                    s.age = min(s.age, CLIPPED_MEMORY_S)
                if doubt & (CLIPPED | NO_GYR):
                    s.shaken_s = SHAKEN_LAGS * tuning.lag
                if has_acc and not doubt & NO_ACC:
                    reading = vec(acc[i, 0], acc[i, 1], acc[i, 2])
                    if dot(reading, reading) < HUGE_SQUARE:
                        if square < MOVING_SQUARE:
                            s.span.acc = add(s.span.acc, reading)
                            s.span.acc_squares += dot(reading, reading)
                            s.span.acc_count += 1
                        if s.age <= tuning.lag or doubt & NO_GYR:
                            take_tilt(s, reading, &self.tuning)
                        else:
                            # Steering by the gravity known so far spares the wait for this sample's.
                            correct_tilt(s, tuning)
                            low_pass(&s.gravity, &s.slope, rotate(s.turned, reading), tuning.step)
                if has_mag and s.has_vertical and not doubt & NO_MAG:
                    correct_heading(s, vec(mag[i, 0], mag[i, 1], mag[i, 2]), tuning.dt)
                s.until_tick -= 1
                if s.until_tick == 0:
                    self.tick()
                if not s.has_vertical:
                    unlevelled += 1
                q = times(s.level, s.turned)
                out[i, 0] = q.w
                out[i, 1] = q.x
                out[i, 2] = q.y
                out[i, 3] = q.z
        return result, unlevelled

    cdef void tick(self) noexcept nogil:
        cdef State* s = &self.state
        s.until_tick = self.tick_size
        s.turned = unit(s.turned)
        s.level = unit(s.level)
        self.ticks += 1
        self.learn_in_motion()
        if self.ticks % TICKS_A_SPAN == 0:
            self.learn_at_rest()
            s.span.gyr = vec(0, 0, 0)
            s.span.acc = vec(0, 0, 0)
            s.span.gyr_squares = 0
            s.span.acc_squares = 0
            s.span.gyr_count = 0
            s.span.acc_count = 0

    cdef void learn_in_motion(self) noexcept nogil:
        """Blame the corrections on the bias. They come late, so the sensor's axes are delayed to match."""
        cdef State* s = &self.state
        cdef double tick_s = self.tick_size * self.tuning.dt
        cdef double learning = self.learning
        cdef Vec steered = rotate(inverse(s.level), s.steered)
        cdef Vec axis
        cdef double step = tick_s / max(self.tuning.lag, tick_s)
        cdef Vec now[3]
        now[0] = rotate(s.turned, vec(1, 0, 0))
        now[1] = rotate(s.turned, vec(0, 1, 0))
        now[2] = cross(now[0], now[1])
        cdef int i
        for i in range(3):
            low_pass(&self.axes[i], &self.axis_slopes[i], now[i], step)
        if learning > 0 and not self.rests:
            learning = max(learning, FIRST_LEARNING / (1 + self.ticks * tick_s / FIRST_LEARNING_S))
        axis = vec(dot(self.axes[0], steered), dot(self.axes[1], steered), dot(self.axes[2], steered))
        s.shaken_s -= tick_s
        if s.shaken_s <= 0:
            s.bias = sub(s.bias, scale(axis, learning))
        if dot(s.bias, s.bias) > MAX_BIAS * MAX_BIAS:
            s.bias = scale(s.bias, MAX_BIAS / length(s.bias))
        s.steered = vec(0, 0, 0)

    cdef void learn_at_rest(self) noexcept nogil:
        """After some quiet spans, the mean rate is the bias and the mean acceleration is gravity."""
        cdef State* s = &self.state
        cdef double size = self.tick_size * TICKS_A_SPAN
        cdef Vec gyr = scale(s.span.gyr, 1 / size)
        cdef Vec acc = scale(s.span.acc, 1 / size)
        cdef Vec up, change
        cdef Vec settled = self.previous_gyr  # the newest span may hold the start of a movement
        cdef bint upright = s.span.acc_count == size and length(acc) > LEAST_GRAVITY
        cdef double most_bias = MAX_UNSEEN_BIAS
        if upright:
            most_bias = MAX_BIAS
        self.previous_gyr = gyr
        if not (
            s.span.gyr_count == size
            and length(gyr) < most_bias
            and s.span.gyr_squares / size - dot(gyr, gyr) < REST_GYR_SD * REST_GYR_SD
            and s.span.acc_squares / size - dot(acc, acc) < REST_ACC_SD * REST_ACC_SD
        ):
            self.quiet_spans = 0
            return
        if (
            not self.quiet_spans
            or length(sub(gyr, self.first_gyr)) > REST_GYR_DRIFT
            or length(sub(acc, self.first_acc)) > REST_ACC_DRIFT
        ):
            self.quiet_spans = 0
            self.first_gyr = gyr
            self.first_acc = acc
        self.quiet_spans += 1
        if self.quiet_spans < SPANS_TO_REST:
            return
        change = sub(settled, s.bias)
        if upright:
            up = scale(acc, 1 / length(acc))
            if abs(dot(settled, up)) > MAX_UNSEEN_BIAS:
                change = sub(change, scale(up, dot(change, up)))
            s.gravity = rotate(s.turned, acc)
            s.slope = vec(0, 0, 0)
            s.level = levelled(s.level, s.gravity)
        self.rests += 1
        s.bias = add(s.bias, scale(change, 1.0 / min(self.rests, RESTS_AVERAGED)))
