# Solving with a multifrontal factor. Going forward, each part adds into its own copy of the shared unknowns.

cdef struct Substitution:
    const Factor* factor
    double* x  # the parts' unknowns, the shared ones, and then each part's copy of those
    Py_ssize_t first_shared, shared
    double* scratch  # (parts + 1, 9·width)
    Py_ssize_t width


cdef hot forward_pass(void* work, int owner) noexcept nogil:
    cdef const Substitution* s = <Substitution*> work
    cdef const Front* front
    cdef double* x = s.scratch + 9 * s.width * owner
    cdef Py_ssize_t f, i, row, copy = s.shared * (owner + 1) if owner < s.factor.parts else 0
    cdef bint loaded
    for f in range(s.factor.owned[owner], s.factor.owned[owner + 1]):
        front, loaded = s.factor.front + f, False
        for i in range(front.pivots):
            x[i] = s.x[front.first + i]
            loaded |= x[i] != 0
        if not loaded:
            continue
        clear(x + front.pivots, 8 * strips(front.rows) - front.pivots)
        if s.factor.single:
            substitute_forward(<const float*> s.factor.values + front.factor, front.pivots, front.rows, x)
        else:
            substitute_forward(<const double*> s.factor.values + front.factor, front.pivots, front.rows, x)
        memcpy(s.x + front.first, x, front.pivots * sizeof(double))
        for i in range(front.rows - front.pivots):
            row = front.later[i]
            s.x[row + copy * (row >= s.first_shared)] += x[front.pivots + i]


cdef hot backward_pass(void* work, int owner) noexcept nogil:
    cdef const Substitution* s = <Substitution*> work
    cdef const Front* front
    cdef double* x = s.scratch + 9 * s.width * owner
    cdef double* sums = x + s.width
    cdef Py_ssize_t f, i
    for f in range(s.factor.owned[owner + 1] - 1, s.factor.owned[owner] - 1, -1):
        front = s.factor.front + f
        zero8(x + 8 * strips(front.rows) - 8)
        memcpy(x, s.x + front.first, front.pivots * sizeof(double))
        for i in range(front.rows - front.pivots):
            x[front.pivots + i] = s.x[front.later[i]]
        if s.factor.single:
            substitute_backward(<const float*> s.factor.values + front.factor, front.pivots, front.rows, x, sums)
        else:
            substitute_backward(<const double*> s.factor.values + front.factor, front.pivots, front.rows, x, sums)
        memcpy(s.x + front.first, x, front.pivots * sizeof(double))


cdef int substitute(
    const Factor* factor, const int* position, Py_ssize_t size, Py_ssize_t widest, const double* b, double* result
) except -1:
    cdef Substitution s
    cdef int part, parts = factor.parts
    cdef const Front* last = factor.front + factor.owned[parts + 1] - 1
    cdef Py_ssize_t j, unknowns = last.first + last.pivots
    s.factor, s.width = factor, 8 * strips(widest)
    s.first_shared = factor.front[factor.owned[parts]].first if factor.owned[parts] < factor.owned[parts + 1] else unknowns
    s.shared = unknowns - s.first_shared
    x, scratch = empty(unknowns + parts * s.shared), empty(9 * s.width * (parts + 1) + 8)
    s.x, s.scratch = <double*> cnp.PyArray_DATA(x), <double*> on_a_cache_line(scratch)
    with nogil:
        clear(s.x + unknowns, parts * s.shared)
        for j in range(size):
            if position[j] >= 0:
                s.x[position[j]] = b[j]
    each_part(parts, forward_pass, &s)
    with nogil:
        for part in range(parts):
            add_multiple(s.x + s.first_shared, 1, s.x + unknowns + part * s.shared, s.shared)
        forward_pass(&s, parts)
        backward_pass(&s, parts)
    each_part(parts, backward_pass, &s)
    with nogil:
        for j in range(size):
            result[j] = s.x[position[j]] if position[j] >= 0 else 0
    return 0
