# Checks of users' arrays, compiled because a small model spends most of its time in them.


cdef hot count_inside(const double* x, Py_ssize_t n, double lowest, double highest, Py_ssize_t* result) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    for i in range(n):
        count += (lowest <= x[i]) & (x[i] <= highest)
    result[0] = count


def first_outside(cnp.ndarray array not None, double lowest, double highest):
    """The flat index of the first entry that is NaN or out of the closed range, or -1."""
    cdef Py_ssize_t i, n = cnp.PyArray_SIZE(array)
    cdef const double* x = doubles(array, n)
    cdef Py_ssize_t count
    count_inside(x, n, lowest, highest, &count)
    for i in range(n if count < n else 0):
        if not lowest <= x[i] <= highest:
            return i
    return -1


def first_not_index(cnp.ndarray array not None, Py_ssize_t count):
    """The flat index of the first entry that is not a whole number in [0, count), or -1."""
    cdef Py_ssize_t i, n = cnp.PyArray_SIZE(array)
    cdef const double* x = doubles(array, n)
    for i in range(n):
        if not (0 <= x[i] < count and x[i] == <Py_ssize_t> x[i]):
            return i
    return -1


def equal(cnp.ndarray a not None, cnp.ndarray b not None):
    cdef Py_ssize_t i, n = cnp.PyArray_SIZE(a)
    cdef const double* x = doubles(a, n)
    cdef const double* y = doubles(b, n)
    for i in range(n):
        if x[i] != y[i]:
            return False
    return True


def lengths(cnp.ndarray nodes not None, cnp.ndarray ends not None):
    """nodes (n, dim), ends (m, 2) -> lengths (m,)."""
    cdef Py_ssize_t i, j, n = nodes.shape[0], dim = nodes.shape[1], m = ends.shape[0]
    cdef const double* x = doubles(nodes, n * dim)
    cdef const int* end = indices(ends, 2 * m, n)
    cdef double total, difference
    result = empty(m)
    cdef double* length = doubles(result, m)
    for i in range(m):
        total = 0
        for j in range(dim):
            difference = x[end[2 * i + 1] * dim + j] - x[end[2 * i] * dim + j]
            total += difference * difference
        length[i] = sqrt(total)
    return result


def freeze(dict attributes not None):
    """Make the arrays among the values read-only."""
    for value in attributes.values():
        if cnp.PyArray_Check(value):
            cnp.PyArray_CLEARFLAGS(<cnp.ndarray> value, cnp.NPY_ARRAY_WRITEABLE)
