# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The loops behind `lines` and `numbers`. Every scan stops at LF, and the text is checked to end in one."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.math cimport NAN, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memchr, memcpy

cdef extern from "Python.h":
    double PyOS_string_to_double(const char* text, char** end, void* overflow_exception)

ctypedef const unsigned char* Text

cdef enum:  # the same numbers as numbers.Fault
    NONE, BLANK, TOO_FEW, TOO_MANY, NOT_A_NUMBER

cdef enum:
    LONGEST_NUMBER = 127
    COUNTED_AT_ONCE = 240  # the largest multiple of 16 that a byte can count to

cdef double[23] TENS = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
]
cdef double[2] SIGNS = [1.0, -1.0]
cdef frozenset NO_READING = frozenset([b"", b"nan", b"-nan", b"na", b"n/a", b"#n/a", b"null", b"none"])


def count_lines(bytes text not None):
    """Return how many LF there are."""
    cdef Text p = text
    cdef Text end = p + len(text)
    cdef Py_ssize_t count = 0
    cdef Py_ssize_t i, size
    cdef unsigned char in_stretch
    # A count that fits in a byte lets the compiler compare and add 16 bytes at once.
    while p < end:
        size = min(end - p, COUNTED_AT_ONCE)
        in_stretch = 0
        for i in range(size):
            in_stretch += p[i] == 10
        count += in_stretch
        p += size
    return count


def with_lf(bytes text not None):
    """Return the text with LF for each CRLF and each CR."""
    cdef Text p = text, end = p + len(text), cr = <Text>memchr(p, 13, len(text))
    if cr == NULL:
        return text
    cdef bytes room = PyBytes_FromStringAndSize(NULL, len(text))
    cdef char* out = PyBytes_AS_STRING(room)
    cdef Py_ssize_t size = 0
    while cr != NULL:
        memcpy(out + size, p, cr - p)
        size += cr - p + 1
        out[size - 1] = 10
        p = cr + 1 + (cr + 1 < end and cr[1] == 10)
        cr = <Text>memchr(p, 13, end - p)
    memcpy(out + size, p, end - p)
    return out[: size + (end - p)]


cdef inline bint is_digit(unsigned char c) noexcept nogil:
    return <unsigned char>(c - 48) < 10


cdef inline bint is_numeric(unsigned char column) noexcept nogil:
    return column == c'n' or column == c'r'


cdef inline Text number(Text p, unsigned char point, double* out) noexcept:
    """Read the number at `p`, and return where it ends, or NULL."""
    cdef bint is_long = False
    cdef Text end = short_number(p, point, out, &is_long)
    if is_long and not long_number(p, end - p, point, out):
        return NULL
    return end


cdef inline Text short_number(Text p, unsigned char point, double* out, bint* is_long) noexcept nogil:
    """The same, except that a number which needs Python's own reader only sets `is_long`."""
    cdef Text mark
    cdef uint64_t whole = 0
    cdef Py_ssize_t digits, power = 0, exponent = 0
    cdef bint negative = p[0] == c'-', downwards
    p += negative | (p[0] == c'+')
    mark = p
    while is_digit(p[0]):
        whole = whole * 10 + (p[0] - 48)
        p += 1
    digits = p - mark
    if p[0] == point:
        p += 1
        mark = p
        while is_digit(p[0]):
            whole = whole * 10 + (p[0] - 48)
            p += 1
        power = mark - p
        digits -= power
    if digits == 0:
        return NULL
    if p[0] | 32 == c'e':
        downwards = p[1] == c'-'
        p += 1 + (downwards | (p[1] == c'+'))
        if not is_digit(p[0]):
            return NULL
        while is_digit(p[0]):
            exponent = min(exponent * 10 + (p[0] - 48), 100000)
            p += 1
        power += -exponent if downwards else exponent
    # Both operands are exact here, so the one operation rounds correctly (Clinger, 1990).
    if digits <= 19 and whole <= (<uint64_t>1 << 53) and -22 <= power <= 22:
        if power <= 0:
            out[0] = SIGNS[negative] * (<double><long long>whole / TENS[-power])
        else:
            out[0] = SIGNS[negative] * (<double><long long>whole * TENS[power])
    else:
        is_long[0] = True
    return p


cdef bint long_number(Text p, Py_ssize_t size, unsigned char point, double* out) noexcept:
    cdef char[LONGEST_NUMBER + 1] copy
    cdef Py_ssize_t i
    if size > LONGEST_NUMBER:
        return False
    for i in range(size):
        copy[i] = c'.' if p[i] == point else p[i]
    copy[size] = 0
    out[0] = PyOS_string_to_double(copy, NULL, NULL)
    return fabs(out[0]) <= 1e100


@cython.final
cdef class Scanner:
    cdef bytes columns
    cdef Py_ssize_t kept, cell
    cdef unsigned char point, bare_point
    cdef bint spaced, empty_ok, trailing
    cdef object convert
    cdef unsigned char[256] pads, ends
    cdef Text at

    def __init__(self, bytes columns, int delimiter, int decimal, bint empty_ok, bint trailing, convert):
        """A `delimiter` of 0 stands for runs of spaces and tabs."""
        self.columns, self.kept = columns, len(columns) - columns.count(b"-")
        self.point, self.spaced = decimal, delimiter == 0
        self.bare_point = c'.' if decimal == delimiter else decimal  # a comma is then decimal only in quotes
        self.empty_ok, self.trailing, self.convert = empty_ok, trailing, convert
        for c in b" \t":
            self.pads[c] = c != delimiter
            self.ends[c] = self.spaced
        self.ends[<unsigned char>delimiter or 10] = self.ends[10] = True

    def scan(self, bytes text, Py_ssize_t start, double[:, ::1] out, Py_ssize_t row):
        """Fill `out` from `row` on, up to the first bad line. Return (next row, offset reached, fault, cell)."""
        cdef Text first = text, end = first + len(text), line = first + start
        cdef Text columns = self.columns
        cdef Py_ssize_t cells = len(self.columns)
        cdef int fault = NONE
        if not text.endswith(b"\n") or out.shape[1] != self.kept or start < 0 or row < 0:
            raise ValueError("the text must end in LF, and the array must have a column for each cell kept")
        # Most files have only plain lines, and other threads can run while those are read.
        with nogil:
            while line < end and row < out.shape[0] and self.read_plain_line(line, columns, cells, &out[row, 0]):
                line = self.at + 1
                row += 1
        while line < end and row < out.shape[0]:
            fault = self.read_line(line, &out[row, 0])
            if fault:
                break
            line, row = self.at + 1, row + 1
        return row, line - first, fault, self.cell

    cdef inline bint read_plain_line(self, Text p, Text columns, Py_ssize_t cells, double* out) noexcept nogil:
        """Read a line with a short, bare number in every cell, and move `at` to its end. Decline any other."""
        cdef Py_ssize_t cell
        cdef unsigned char point = self.bare_point
        cdef bint is_long = False
        cdef double value = 0
        for cell in range(cells):
            if cell:
                if p[0] == 10:
                    return False
                p += 1
            p = short_number(p, point, &value, &is_long)
            if p == NULL or not self.ends[p[0]]:
                return False
            if is_numeric(columns[cell]):
                out[0] = value
                out += 1
            elif columns[cell] != c'-':
                return False
        return not is_long and self.is_blank(p)

    cdef int read_line(self, Text p, double* out) except -1:
        cdef Text columns = self.columns, after
        cdef Py_ssize_t cell, count = len(self.columns)
        cdef bint spaced = self.spaced
        cdef unsigned char point = self.bare_point
        if self.is_blank(p):
            return BLANK
        for cell in range(count):
            if cell:
                if p[0] == 10:
                    self.cell = cell
                    return TOO_FEW
                p += 1
            after = number(p, point, out) if is_numeric(columns[cell]) else NULL
            if after == NULL or not self.ends[after[0]]:
                self.cell = cell
                while self.pads[p[0]]:
                    p += 1
                if p[0] == 10 and (spaced or self.trailing):
                    return TOO_FEW
                if not self.read_odd_cell(p, columns[cell], out):
                    return TOO_FEW if self.at[0] == 10 and 0 < cell < count - 1 else NOT_A_NUMBER
                after = self.at
            p = after
            out += columns[cell] != c'-'
        self.cell = count
        return NONE if self.is_blank(p) else TOO_MANY

    cdef inline bint is_blank(self, Text p) noexcept nogil:
        """Tell whether only empty cells are left in the line, and if so move `at` to its end."""
        while p[0] != 10:
            if p[0] == c'"' and p[1] == c'"':
                p += 1
            elif not (self.pads[p[0]] or self.ends[p[0]]):
                return False
            p += 1
        self.at = p
        return True

    cdef int read_odd_cell(self, Text p, unsigned char column, double* out) except -1:
        """Read a cell that is quoted, padded, empty, skipped or converted, and move `at` to its end."""
        cdef Text start = p, stop
        self.at = p
        if p[0] == c'"':
            start = p = p + 1
            while p[0] != c'"' or p[1] == c'"':
                if p[0] == 10:
                    return False
                p += 1 + (p[0] == c'"')
            stop, p = p, p + 1
            while self.pads[p[0]] and not self.spaced:
                p += 1
            if not self.ends[p[0]]:
                return False
        else:
            while not self.ends[p[0]]:
                p += 1
            stop = p
        self.at = p
        if column == c'-':
            return True
        while start < stop and self.pads[start[0]]:
            start += 1
        while start < stop and self.pads[(stop - 1)[0]]:
            stop -= 1
        if is_numeric(column) and number(start, self.point, out) == stop:
            return True
        return self.read_text(start[: stop - start], column, out)

    cdef int read_text(self, bytes cell, unsigned char column, double* out) except -1:
        if column == c'c':
            try:
                out[0] = self.convert(cell)
            except ValueError:
                return False
            return True
        # Spreadsheets and word processors leave no-break spaces and true minus signs.
        cell = cell.replace(b"\xc2\xa0", b" ").replace(b"\xe2\x88\x92", b"-").strip()
        cdef Text start = cell
        if number(start, self.point, out) == start + len(cell):
            return True
        out[0] = NAN
        return self.empty_ok and column == c'n' and cell.lower() in NO_READING
