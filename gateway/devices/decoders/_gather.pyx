# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loop behind `layout.Layout`: one call scales and sorts every column, however few the rows."""

from libc.math cimport NAN, fabs

# No sensor reads this in any unit, and its square still fits a float32.
cdef double ABSURD = 1e18


cdef class Gather:
    cdef const long long[:, ::1] columns
    cdef const double[:, ::1] offsets, gains
    cdef Py_ssize_t needed

    def __init__(self, columns, offsets, gains):
        """Each array has a row for each signal and a column for each of its axes."""
        if not columns.shape == offsets.shape == gains.shape or columns.min() < 0:
            raise ValueError("columns, offsets and gains must have one shape, and no column is negative")
        self.columns, self.offsets, self.gains = columns, offsets, gains
        self.needed = columns.max() + 1

    def fill(self, const double[:, :] rows, double[:, :, ::1] out):
        """Fill `out`, of shape (signals, rows, axes). A reading that lacks one axis is NaN on all."""
        cdef Py_ssize_t row, signal, axis
        cdef Py_ssize_t signals = self.columns.shape[0], axes = self.columns.shape[1]
        cdef double value
        cdef bint whole
        if rows.shape[1] < self.needed or (
            out.shape[0] != signals or out.shape[1] != rows.shape[0] or out.shape[2] != axes
        ):
            raise ValueError("the arrays do not fit the layout")
        with nogil:
            for row in range(rows.shape[0]):
                for signal in range(signals):
                    whole = True
                    for axis in range(axes):
                        value = rows[row, self.columns[signal, axis]] - self.offsets[signal, axis]
                        value *= self.gains[signal, axis]
                        out[signal, row, axis] = value
                        whole &= fabs(value) < ABSURD
                    if not whole:
                        for axis in range(axes):
                            out[signal, row, axis] = NAN
