# Pieces of the stiffness matrix Bᵀ diag(weights) B + host, for the metrics.


def nodal_blocks(Operator operator not None, weights):
    """The (nodes, dim, dim) diagonal blocks."""
    cdef const Shape* s = &operator.s
    cdef const double* weight = doubles(weights, s.members)
    cdef Py_ssize_t i, a, b, end, column, dim = s.dim
    cdef const double* e
    cdef Row row
    result = zeros(s.components * dim)
    cdef double* block = doubles(result, s.components * dim)
    with nogil:
        for i in range(s.members):
            if s.ends != NULL:
                e = s.directions + i * dim
                for end in range(2):
                    for a in range(dim):
                        for b in range(dim):
                            block[(s.ends[2 * i + end] * dim + a) * dim + b] += weight[i] * e[a] * e[b]
                continue
            read_row(s, i, &row)
            for a in range(row.size):
                for b in range(row.size):
                    if row.columns[a] // dim == row.columns[b] // dim:
                        block[row.columns[a] * dim + row.columns[b] % dim] += weight[i] * row.values[a] * row.values[b]
        if s.host.rows != NULL:
            for i in range(s.components):
                for a in range(s.host.rows[i], s.host.rows[i + 1]):
                    column = s.host.columns[a]
                    if column // dim == i // dim:
                        block[i * dim + column % dim] += s.host.values[a]
    return result.reshape(s.components // dim, dim, dim)


def nodal_scales(Operator operator not None, weights):
    """A positive stiffness for each component: the trace of its node's block, or the largest where that is 0."""
    cdef const Shape* s = &operator.s
    cdef Py_ssize_t node, axis, dim = s.dim
    blocks, result = nodal_blocks(operator, weights), empty(s.components)
    cdef const double* block = doubles(blocks, s.components * dim)
    cdef double* scale = doubles(result, s.components)
    cdef double trace, fallback = peak(block, s.components * dim, 1)
    for node in range(s.components // dim):
        trace = total(block + node * dim * dim, dim, dim + 1)
        for axis in range(dim):
            scale[node * dim + axis] = trace if trace > 0 else fallback if fallback > 0 else 1
    return result


cdef class Gram:
    """The lower triangle of Bᵀ diag(weights) B + host in CSC form, with one pattern for all weights.

    `matrix`, `transpose` and `host` (or None) are the three arrays of CSR matrices. The pattern includes
    the diagonal, first in each column.
    """

    cdef Csr matrix, transpose, host
    cdef Py_ssize_t members, size
    cdef tuple kept
    cdef readonly cnp.ndarray pointers, rows

    def __cinit__(self, tuple matrix not None, tuple transpose not None, tuple host):
        self.kept = (matrix, transpose, host)
        self.members, self.size = len(matrix[0]) - 1, len(transpose[0]) - 1
        self.matrix = checked_csr(matrix, self.members, self.size)
        self.transpose = checked_csr(transpose, self.size, self.members)
        if host is not None:
            self.host = checked_csr(host, self.size, self.size)
        self.pointers = zeros(self.size + 1, cnp.NPY_INT64)
        self.rows = empty(0, cnp.NPY_INT64)
        self.rows = empty(self.trace(False), cnp.NPY_INT64)
        self.trace(True)

    cdef Py_ssize_t trace(self, bint store) except -1:
        """Count the pattern's entries, and store them if asked."""
        cdef int64_t[::1] pointers = self.pointers, rows = self.rows
        cdef int[::1] seen = zeros(self.size, cnp.NPY_INT32)
        cdef Py_ssize_t column, count = 0, a, b, i, member
        cdef const Csr* source
        for column in range(self.size):
            if column % 4096 == 0:
                PyErr_CheckSignals()
            if store:
                rows[count] = column
            count += 1
            for a in range(self.transpose.rows[column] - (self.host.rows != NULL), self.transpose.rows[column + 1]):
                if a < self.transpose.rows[column]:
                    source, member = &self.host, column
                else:
                    source, member = &self.matrix, self.transpose.columns[a]
                for b in range(source.rows[member], source.rows[member + 1]):
                    i = source.columns[b]
                    if i > column and seen[i] != column + 1:
                        seen[i] = column + 1
                        if store:
                            insert_sorted(&rows[0], pointers[column], count, i)
                        count += 1
            pointers[column + 1] = count
        return count

    def values(self, weights, double host_weight):
        """The entries, in the order of `rows`."""
        cdef const double* weight = doubles(weights, self.members)
        cdef const int64_t[::1] pointers = self.pointers, rows = self.rows
        cdef double[::1] line = zeros(self.size)
        result = empty(len(self.rows))
        cdef double[::1] entries = result
        cdef Py_ssize_t column, a, b, member
        cdef double factor
        for column in range(self.size):
            if column % 4096 == 0:
                PyErr_CheckSignals()
            for a in range(self.transpose.rows[column], self.transpose.rows[column + 1]):
                member = self.transpose.columns[a]
                factor = weight[member] * self.transpose.values[a]
                for b in range(self.matrix.rows[member], self.matrix.rows[member + 1]):
                    line[self.matrix.columns[b]] += factor * self.matrix.values[b]  # above the diagonal: never read
            if self.host.rows != NULL:
                for b in range(self.host.rows[column], self.host.rows[column + 1]):
                    line[self.host.columns[b]] += host_weight * self.host.values[b]
            for a in range(pointers[column], pointers[column + 1]):
                entries[a], line[rows[a]] = line[rows[a]], 0
        return result


cdef inline void insert_sorted(int64_t* rows, Py_ssize_t first, Py_ssize_t end, int64_t row) noexcept nogil:
    while end > first and rows[end - 1] > row:
        rows[end] = rows[end - 1]
        end -= 1
    rows[end] = row
