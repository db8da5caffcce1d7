# Band Cholesky factorisation, for small and slender structures, where a library's call costs more than its work.


cdef hot factorise_band(double* band, Py_ssize_t size, Py_ssize_t width, bint* failed) noexcept nogil:
    """LDLᵀ in place. Column j begins at j·(width + 1), and its first entry becomes 1/D."""
    cdef Py_ssize_t j, i, below
    cdef double* column
    cdef double factor
    for j in range(size):
        column, below = band + j * (width + 1), min(width, size - 1 - j)
        if not column[0] > 0:
            failed[0] = True
            return
        column[0] = 1 / column[0]
        for i in range(1, below + 1):
            factor = column[i] * column[0]
            if factor != 0:
                add_multiple(column + i * (width + 1), -factor, column + i, below + 1 - i)
            column[i] = factor


cdef hot solve_band(const double* band, Py_ssize_t size, Py_ssize_t width, double* x) noexcept nogil:
    cdef Py_ssize_t j, i, lane, below
    cdef const double* column
    cdef double sums[4]
    for j in range(size):
        add_multiple(x + j + 1, -x[j], band + j * (width + 1) + 1, min(width, size - 1 - j))
    for j in range(size - 1, -1, -1):
        column, below = band + j * (width + 1), min(width, size - 1 - j)
        clear(sums, 4)
        for i in range(below // 4):
            for lane in range(4):
                sums[lane] += column[below - 4 * i - lane] * x[j + below - 4 * i - lane]
        for i in range(below % 4, 0, -1):
            sums[0] += column[i] * x[j + i]
        x[j] = x[j] * column[0] - (sums[0] + (sums[1] + sums[2] + sums[3]))


cdef class BandFactor:
    """The stiffness matrix for `weights`, plus `shift` times `scales` on its diagonal. Check `failed`."""

    cdef Iterate point
    cdef cnp.ndarray storage
    cdef readonly bint failed

    def __cinit__(self, Iterate point not None, weights, scales, double shift):
        cdef const Shape* s = point.w.s
        cdef const unsigned char* free = point.w.free
        cdef const double* weight = doubles(weights, s.members)
        cdef const double* scale = doubles(scales, s.components)
        cdef Py_ssize_t i, a, b, column, width = point.operator.bandwidth
        cdef Row row
        self.point, self.storage = point, zeros(s.components * (width + 1))
        cdef double* entry = <double*> cnp.PyArray_DATA(self.storage)  # (i, j) is at j·width + i
        with nogil:
            for i in range(s.members):
                read_row(s, i, &row)
                for a in range(row.size):
                    column = row.columns[a]
                    if free[column]:
                        for b in range(row.size):
                            if row.columns[b] >= column and free[row.columns[b]]:
                                entry[column * width + row.columns[b]] += weight[i] * row.values[a] * row.values[b]
            for column in range(s.components):
                entry[column * width + column] += scale[column] * (shift if free[column] else 1)
                if s.host.rows != NULL and free[column]:
                    for a in range(s.host.rows[column], s.host.rows[column + 1]):
                        i = s.host.columns[a]
                        if i >= column and free[i]:
                            entry[column * width + i] += s.host.values[a]
            factorise_band(entry, s.components, width, &self.failed)

    cdef void solve(self, double* x) noexcept:
        cdef const double* band = <double*> cnp.PyArray_DATA(self.storage)
        cdef Py_ssize_t size = self.point.w.s.components, width = self.point.operator.bandwidth
        with nogil:
            solve_band(band, size, width, x)

    cpdef apply(self):
        """Solve for the point's z from its g."""
        cdef const Work* w = &self.point.w
        cdef Py_ssize_t j
        for j in range(w.s.components):
            w.z[j] = w.g[j] if w.free[j] else 0
        self.solve(w.z)


def newton_from_rest(Iterate point not None, double shift, double round_off, Py_ssize_t limit):
    """Newton's method on a small model, to round-off and with no Python between the iterations.

    Returns their number, or -1 where the case needs more care: a structure that may be free to move, a
    tangent with no stiffness in some member, or no convergence within `limit`.
    """
    cdef const Work* w = &point.w
    cdef Py_ssize_t j, count, size = w.s.components
    scales = nodal_scales(point.operator, point.members.stiffness)
    cdef const double* scale = doubles(scales, size)
    cdef BandFactor factor = BandFactor(point, point.members.stiffness, scales, shift)
    if factor.failed:
        return -1
    for j in range(size):  # one inverse iteration leaves of an irregular shape only its free motions
        w.z[j] = shift * scale[j] * w.free[j] * (fmod(0.7548776662466927 * (j + 1) * (j + 1), 1) - 0.5)
    factor.solve(w.z)
    if not peak(w.z, size, 1) < 1e-8:
        return -1
    for count in range(limit + 1):
        if point.imbalance <= round_off * point.largest_force:
            return count
        if point.softened:
            for j in range(w.s.members):
                if w.tangent[j] == 0:
                    return -1
            factor = BandFactor(point, point.tangent, scales, shift)
        if factor.failed:
            break
        factor.apply()
        if point.descend(True, True) != MOVED:
            break
    return -1
