# Solving with a multifrontal factor. Going forward, each part adds into its own copy of the shared unknowns.

cdef enum:
    AHEAD = 8192  # bytes of a factor that are fetched before they are needed

cdef struct Substitution:
    const Factor* factor
    int lanes  # right-hand sides: 1 or 8
    double* x  # the parts' unknowns, the shared ones, and then each part's copy of those
    Py_ssize_t first_shared, shared
    double* scratch  # (parts + 1, 9·width)
    Py_ssize_t width


cdef inline void load_pair(double* y, const stored* x, Py_ssize_t ahead) noexcept nogil:
    """Two columns, which in single precision fill the widest vector."""
    prefetch(x, ahead)
    if stored is float:
        widen16(y, x)
    else:
        copy8(y, x)
        copy8(y + 8, x + 8)
        prefetch(x + 8, ahead)


cdef inline void go_forward(const stored* factor, Py_ssize_t pivots, Py_ssize_t rows, double* x) noexcept nogil:
    """x is padded to whole strips."""
    cdef double even[8]
    cdef double odd[8]
    cdef double pair[16]
    cdef double value
    cdef Py_ssize_t strip, i, j, before
    for strip in range(strips(rows)):
        before = min(pivots, 8 * strip)
        copy8(even, x + 8 * strip)
        zero8(odd)
        for j in range(before >> 1):
            load_pair(pair, factor + 16 * j, AHEAD)
            add8(even, -x[2 * j], pair)
            add8(odd, -x[2 * j + 1], pair + 8)
        if before & 1 and before > 1:
            load_pair(pair, factor + 8 * before - 16, AHEAD)
            add8(even, -x[before - 1], pair + 8)
        add8(even, 1, odd)
        copy8(x + 8 * strip, even)
        if before == 1:
            for i in range(8):
                x[8 * strip + i] -= x[0] * factor[i]
        factor += 8 * before
        for j in range(min(8, pivots - before)):
            prefetch(factor, AHEAD)
            value = x[before + j] = x[before + j] * factor[j]
            for i in range(j + 1, 8):
                x[before + i] -= value * factor[i]
            factor += 8


cdef inline void go_backward(
    const stored* factor, Py_ssize_t pivots, Py_ssize_t rows, double* x, double* sums
) noexcept nogil:
    """`sums` has room for 8 values a pivot."""
    cdef double known[8]
    cdef double pair[16]
    cdef double value
    cdef const double* lanes
    cdef Py_ssize_t strip, i, j, before
    clear(sums, 8 * pivots)
    factor += factor_size(pivots, rows)
    for strip in range(strips(rows) - 1, -1, -1):
        before = min(pivots, 8 * strip)
        for j in range(min(8, pivots - before) - 1, -1, -1):
            factor, lanes = factor - 8, sums + 8 * (before + j)
            prefetch(factor, -AHEAD)
            value = x[before + j] - (
                ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
            )
            for i in range(7, j, -1):
                value -= factor[i] * x[before + i]
            x[before + j] = value * factor[j]
        factor -= 8 * before
        copy8(known, x + 8 * strip)
        for j in range(before - 2, -1, -2):
            load_pair(pair, factor + 8 * j, -AHEAD)
            multiply8(sums + 8 * j + 8, pair + 8, known)
            multiply8(sums + 8 * j, pair, known)
        if before & 1:
            for i in range(8):
                sums[i] += factor[i] * x[8 * strip + i]


cdef inline void go_forward8(const stored* factor, Py_ssize_t pivots, Py_ssize_t rows, double* x) noexcept nogil:
    """The same for 8 right-hand sides: x is (rows, 8)."""
    cdef double sums[8][8]
    cdef Py_ssize_t strip, i, j, before
    for strip in range(strips(rows)):
        before = min(pivots, 8 * strip)
        for i in range(8):
            copy8(sums[i], x + 64 * strip + 8 * i)
        for j in range(before):
            for i in range(8):
                add8(sums[i], -factor[8 * j + i], x + 8 * j)
        for i in range(8):
            copy8(x + 64 * strip + 8 * i, sums[i])
        for j in range(before, min(pivots, before + 8)):
            scale8(x + 8 * j, factor[8 * j + j - before])
            for i in range(j - before + 1, 8):
                add8(x + 8 * (before + i), -factor[8 * j + i], x + 8 * j)
        factor += 8 * min(pivots, before + 8)


cdef inline void go_backward8(const stored* factor, Py_ssize_t pivots, Py_ssize_t rows, double* x) noexcept nogil:
    cdef double known[8][8]
    cdef double value[8]
    cdef Py_ssize_t strip, i, j, before
    factor += factor_size(pivots, rows)
    for strip in range(strips(rows) - 1, -1, -1):
        before = min(pivots, 8 * strip)
        factor -= 8 * min(pivots, before + 8)
        for j in range(min(pivots, before + 8) - 1, before - 1, -1):
            for i in range(7, j - before, -1):
                add8(x + 8 * j, -factor[8 * j + i], x + 8 * (before + i))
            scale8(x + 8 * j, factor[8 * j + j - before])
        for i in range(8):
            copy8(known[i], x + 64 * strip + 8 * i)
        for j in range(before - 1, -1, -1):
            copy8(value, x + 8 * j)
            for i in range(8):
                add8(value, -factor[8 * j + i], known[i])
            copy8(x + 8 * j, value)


cdef inline void forward_fronts(const Substitution* s, const stored* values, int owner, int lanes) noexcept nogil:
    cdef const Front* front
    cdef double* x = s.scratch + 9 * s.width * owner
    cdef double* target
    cdef Py_ssize_t f, i, lane, copy = s.shared * (owner + 1) if owner < s.factor.parts else 0
    cdef bint loaded
    for f in range(s.factor.owned[owner], s.factor.owned[owner + 1]):
        front, loaded = s.factor.front + f, False
        for i in range(lanes * front.pivots):
            x[i] = s.x[lanes * <Py_ssize_t> front.first + i]
            loaded |= x[i] != 0
        if not loaded:
            continue
        clear(x + lanes * front.pivots, lanes * (8 * strips(front.rows) - front.pivots))
        if lanes == 1:
            go_forward(values + front.factor, front.pivots, front.rows, x)
        else:
            go_forward8(values + front.factor, front.pivots, front.rows, x)
        memcpy(s.x + lanes * <Py_ssize_t> front.first, x, lanes * front.pivots * sizeof(double))
        for i in range(front.rows - front.pivots):
            target = s.x + lanes * (front.later[i] + copy * (front.later[i] >= s.first_shared))
            for lane in range(lanes):
                target[lane] += x[lanes * (front.pivots + i) + lane]


cdef inline void backward_fronts(const Substitution* s, const stored* values, int owner, int lanes) noexcept nogil:
    cdef const Front* front
    cdef double* x = s.scratch + 9 * s.width * owner
    cdef Py_ssize_t f, i
    for f in range(s.factor.owned[owner + 1] - 1, s.factor.owned[owner] - 1, -1):
        front = s.factor.front + f
        clear(x + lanes * (8 * strips(front.rows) - 8), 8 * lanes)
        memcpy(x, s.x + lanes * <Py_ssize_t> front.first, lanes * front.pivots * sizeof(double))
        for i in range(front.rows - front.pivots):
            memcpy(x + lanes * (front.pivots + i), s.x + lanes * <Py_ssize_t> front.later[i], lanes * sizeof(double))
        if lanes == 1:
            go_backward(values + front.factor, front.pivots, front.rows, x, x + s.width)
        else:
            go_backward8(values + front.factor, front.pivots, front.rows, x)
        memcpy(s.x + lanes * <Py_ssize_t> front.first, x, lanes * front.pivots * sizeof(double))


cdef hot forward_pass(void* work, int owner) noexcept nogil:
    cdef const Substitution* s = <Substitution*> work
    if s.factor.single:
        forward_fronts(s, <const float*> s.factor.values, owner, 1)
    elif s.lanes == 1:
        forward_fronts(s, <const double*> s.factor.values, owner, 1)
    else:
        forward_fronts(s, <const double*> s.factor.values, owner, 8)


cdef hot backward_pass(void* work, int owner) noexcept nogil:
    cdef const Substitution* s = <Substitution*> work
    if s.factor.single:
        backward_fronts(s, <const float*> s.factor.values, owner, 1)
    elif s.lanes == 1:
        backward_fronts(s, <const double*> s.factor.values, owner, 1)
    else:
        backward_fronts(s, <const double*> s.factor.values, owner, 8)


cdef inline void solve_lanes(Substitution* s, Fronts fronts, const double* b, double* result, int lanes) noexcept:
    cdef const int* position = &fronts.position[0]
    cdef Py_ssize_t j, part, lane, size = len(fronts.position), unknowns = fronts.unknowns, parts = fronts.parts
    with nogil:
        clear(s.x + lanes * unknowns, lanes * parts * s.shared)
        for j in range(size):
            if position[j] >= 0:
                memcpy(s.x + lanes * <Py_ssize_t> position[j], b + lanes * j, lanes * sizeof(double))
    each_part(parts, forward_pass, s)
    with nogil:
        for part in range(parts):
            add_multiple(s.x + lanes * s.first_shared, 1, s.x + lanes * (unknowns + part * s.shared), lanes * s.shared)
        forward_pass(s, parts)
        backward_pass(s, parts)
    each_part(parts, backward_pass, s)
    with nogil:
        for j in range(size):
            for lane in range(lanes):
                result[lanes * j + lane] = s.x[lanes * <Py_ssize_t> position[j] + lane] if position[j] >= 0 else 0


cdef cnp.ndarray substitute(const Factor* factor, Fronts fronts, cnp.ndarray b):
    cdef Substitution s
    cdef int parts = fronts.parts
    s.factor, s.width, s.lanes = factor, 8 * strips(fronts.widest), 8 if b.ndim == 2 and not factor.single else 1
    s.first_shared = fronts.unknowns
    if fronts.owned[parts] < fronts.count:
        s.first_shared = fronts.front[fronts.owned[parts]].first
    s.shared = fronts.unknowns - s.first_shared
    cdef Py_ssize_t size = s.lanes * len(fronts.position)
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(b.ndim, b.shape, cnp.NPY_FLOAT64, 0)
    x, scratch = empty(s.lanes * (fronts.unknowns + parts * s.shared) + 8), empty(9 * s.width * (parts + 1) + 8)
    s.x, s.scratch = <double*> on_a_cache_line(x), <double*> on_a_cache_line(scratch)
    if s.lanes == 1:
        solve_lanes(&s, fronts, doubles(b, size), doubles(result, size), 1)
    else:
        solve_lanes(&s, fronts, doubles(b, size), doubles(result, size), 8)
    return result
