"""Vectors and quaternions for the kernels. All is inline, so there is no module to import."""

from libc.math cimport cos, sin, sqrt

# Passing structs to a real call stalls on memory, and doubles the time of a fusion.
cdef extern from *:
    """
    #if defined(__GNUC__)
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    #endif
    """

cdef struct Vec:
    double x, y, z

cdef struct Quat:
    double w, x, y, z


cdef inline Vec vec(double x, double y, double z) noexcept nogil:
    cdef Vec v
    v.x = x
    v.y = y
    v.z = z
    return v


cdef inline Quat quat(double w, double x, double y, double z) noexcept nogil:
    cdef Quat q
    q.w = w
    q.x = x
    q.y = y
    q.z = z
    return q


cdef inline Vec add(Vec a, Vec b) noexcept nogil:
    return vec(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Vec sub(Vec a, Vec b) noexcept nogil:
    return vec(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vec scale(Vec a, double k) noexcept nogil:
    return vec(k * a.x, k * a.y, k * a.z)


cdef inline double dot(Vec a, Vec b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline double length(Vec a) noexcept nogil:
    return sqrt(dot(a, a))


cdef inline Vec cross(Vec a, Vec b) noexcept nogil:
    return vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline Quat times(Quat a, Quat b) noexcept nogil:
    return quat(
        (a.w * b.w - a.x * b.x) - (a.y * b.y + a.z * b.z),
        (a.w * b.x + a.x * b.w) + (a.y * b.z - a.z * b.y),
        (a.w * b.y - a.x * b.z) + (a.y * b.w + a.z * b.x),
        (a.w * b.z + a.x * b.y) - (a.y * b.x - a.z * b.w),
    )


cdef inline Quat inverse(Quat q) noexcept nogil:
    return quat(q.w, -q.x, -q.y, -q.z)


cdef inline Quat unit(Quat q) noexcept nogil:
    cdef double k = 1 / sqrt(q.w * q.w + q.x * q.x + q.y * q.y + q.z * q.z)
    return quat(k * q.w, k * q.x, k * q.y, k * q.z)


cdef inline Vec rotate(Quat q, Vec v) noexcept nogil:
    cdef Vec axis = vec(q.x, q.y, q.z)
    cdef Vec twice = cross(axis, add(v, v))
    return add(add(v, scale(twice, q.w)), cross(axis, twice))


cdef inline Quat turn(Vec angle) noexcept nogil:
    """The rotation by a vector of angles. The series is exact to 1e-10 where it is used."""
    cdef double square = dot(angle, angle)
    cdef double size, w, k
    if square < 0.01:
        w = (1 - square * (1 / 8.0)) + square * square * (1 / 384.0)
        k = (0.5 - square * (1 / 48.0)) + square * square * (1 / 3840.0)
    else:
        size = sqrt(square)
        w = cos(size / 2)
        k = sin(size / 2) / size
    return quat(w, k * angle.x, k * angle.y, k * angle.z)
