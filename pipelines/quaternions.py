"""Unit quaternions as arrays of shape (..., 4), w first. Every function broadcasts over leading axes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pipelines.block import Array

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
_TINY = 1e-300
"""Stands in for a divisor of 0, where the dividend is 0 too."""


def multiply(a: Array, b: Array) -> Array:
    """Return the rotation `b` followed by `a`."""
    aw, ax, ay, az = _components(a)
    bw, bx, by, bz = _components(b)
    product = np.empty(np.broadcast_shapes(a.shape, b.shape))
    product[..., 0] = aw * bw - ax * bx - ay * by - az * bz
    product[..., 1] = aw * bx + ax * bw + ay * bz - az * by
    product[..., 2] = aw * by - ax * bz + ay * bw + az * bx
    product[..., 3] = aw * bz + ax * by - ay * bx + az * bw
    return product


def inverse(q: Array) -> Array:
    """Return the opposite rotation."""
    return np.asarray(q * (1.0, -1.0, -1.0, -1.0))


def relative(parent: Array, child: Array) -> Array:
    """Return the orientation of `child` in the frame of `parent`."""
    return multiply(inverse(parent), child)


def rotate(q: Array, vectors: ArrayLike) -> Array:
    """Turn vectors of shape (..., 3): from the sensor's frame to the earth's, if `q` is an orientation."""
    v = np.asarray(vectors, dtype=np.float64)
    twice = 2 * _cross(q[..., 1:], v)
    return np.asarray(v + q[..., :1] * twice + _cross(q[..., 1:], twice))


def from_rotation_vector(vectors: ArrayLike) -> Array:
    """Return the rotation about each vector by its length in radians."""
    v = np.asarray(vectors, dtype=np.float64)
    half = np.linalg.norm(v, axis=-1, keepdims=True) / 2
    return np.concatenate([np.cos(half), v * np.sinc(half / np.pi) / 2], axis=-1)


def to_rotation_vector(q: Array) -> Array:
    """Return the axis times the angle in radians, the short way round."""
    sine = np.linalg.norm(q[..., 1:], axis=-1, keepdims=True)
    angle = 2 * np.arctan2(sine, np.abs(q[..., :1]))
    return np.asarray(q[..., 1:] * np.copysign(angle, q[..., :1]) / np.maximum(sine, _TINY))


def about(axis: int, radians: ArrayLike) -> Array:
    """Return the rotation about x, y or z (`axis` 0, 1 or 2)."""
    half = np.asarray(radians, dtype=np.float64) / 2
    q = np.zeros((*half.shape, 4))
    q[..., 0] = np.cos(half)
    q[..., 1 + axis] = np.sin(half)
    return q


def twist(q: Array, axis: int) -> Array:
    """Return the angle turned about x, y or z once that axis's own swing is taken out, in -pi..pi."""
    return 2 * np.arctan2(q[..., 1 + axis] * np.copysign(1.0, q[..., 0]), np.abs(q[..., 0]))


def between(start: Array, end: Array) -> Array:
    """Return the smallest rotation that points `start` along `end`; none if they are parallel or zero."""
    axis = _cross(start, end)
    sine = np.linalg.norm(axis, axis=-1, keepdims=True)
    angle = np.arctan2(sine, (start * end).sum(axis=-1, keepdims=True))
    return from_rotation_vector(axis * angle / np.maximum(sine, _TINY))


def to_matrix(q: Array) -> Array:
    """Return rotation matrices of shape (..., 3, 3)."""
    return np.swapaxes(rotate(q[..., None, :], np.eye(3)), -1, -2)


def normalised(q: Array) -> Array:
    """Scale to length 1, which a long chain of products slowly loses."""
    return np.asarray(q / np.linalg.norm(q, axis=-1, keepdims=True))


def accumulate(steps: Array) -> Array:
    """Return the running product along the first axis, each step being in the frame that the last left."""
    # Each pass doubles the number of steps that a row covers, so there are few passes, all on whole arrays.
    total = steps.copy()
    reach = 1
    while reach < len(total):
        total[reach:] = multiply(total[:-reach], total[reach:])
        reach *= 2
    return total


def _components(q: Array) -> tuple[Array, Array, Array, Array]:
    return q[..., 0], q[..., 1], q[..., 2], q[..., 3]


def _cross(a: Array, b: Array) -> Array:
    # np.cross spends most of its time on bookkeeping when arrays are as short as a live block.
    product = np.empty(np.broadcast_shapes(a.shape, b.shape))
    product[..., 0] = a[..., 1] * b[..., 2] - a[..., 2] * b[..., 1]
    product[..., 1] = a[..., 2] * b[..., 0] - a[..., 0] * b[..., 2]
    product[..., 2] = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return product
