# The multifrontal Cholesky factorisation of Bᵀ diag(weights) B + host, assembled straight from the members.

cdef enum:
    PANEL = 128  # pivots that are applied to a front in one sweep
    SHARED_ROWS = 200  # a smaller front is not worth the barriers

cdef enum Stage:  # of a shared front
    ASSEMBLE
    DIVIDE
    UPDATE
    KEEP

cdef struct Factor:
    const Front* front
    int parts
    const int* owned
    void* values
    bint single  # whether they are float32

cdef struct Assembly:
    Factor factor
    const Shape* s
    const double* weight
    double host_weight
    const int* position
    const int* column  # of each unknown
    const int* listed  # each front's first entry of `members`
    const int* members
    double* shift  # by unknown, like the next
    double* diagonal
    double* work
    int* places  # (parts, unknowns + widest): each unknown's row in the current front; then each child's row's
    Py_ssize_t unknowns, widest
    int* next  # each part's next front
    double* weakest  # (parts, SLOTS)
    int shared  # the shared front, its stage and its panel
    Stage stage
    Panel panel


cdef inline void assemble_front(const Assembly* a, int f, int part, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """Fill the rows of these strips from the members, the host and the children."""
    cdef const Front* front = a.factor.front + f
    cdef const Front* child
    cdef double* entry = a.work + front.work
    cdef int* row_of = a.places + part * (a.unknowns + a.widest)
    cdef int* place = row_of + a.unknowns
    cdef Py_ssize_t e, i, j, row, column, low, high
    cdef double value
    cdef Row member
    clear(entry + strip_start(first), strip_start(stop) - strip_start(first))
    first, stop = 8 * first, 8 * stop
    for i in range(front.pivots):
        row_of[front.first + i] = i
        if first <= i < stop:
            entry[row_start(i) + 8 * i] = a.shift[front.first + i]
    for i in range(front.pivots, front.rows):
        row_of[front.later[i - front.pivots]] = i
    for e in range(a.listed[f], a.listed[f + 1]):
        read_row(a.s, a.members[e], &member)
        for i in range(member.size):
            row = a.position[member.columns[i]]
            place[i] = row_of[row] if row >= 0 else INT_MAX
        for i in range(member.size):
            if first <= place[i] < stop:
                row, value = row_start(place[i]), a.weight[a.members[e]] * member.values[i]
                for j in range(member.size):
                    if place[j] <= place[i]:
                        entry[row + 8 * place[j]] += value * member.values[j]
    if a.s.host.rows != NULL:
        for j in range(front.pivots):
            column = a.column[front.first + j]
            for e in range(a.s.host.rows[column], a.s.host.rows[column + 1]):
                row = a.position[a.s.host.columns[e]]
                if row >= front.first + j and first <= row_of[row] < stop:
                    entry[row_start(row_of[row]) + 8 * j] += a.host_weight * a.s.host.values[e]
    f = front.child
    while f >= 0:
        child = a.factor.front + f
        low = high = child.pivots
        for i in range(child.pivots, child.rows):
            place[i] = row_of[child.later[i - child.pivots]]
            low += place[i] < first
            high += place[i] < stop
        add_remainder(entry, a.work + child.work, place, child.pivots, low, high)
        f = child.sibling


cdef inline void keep_front(const Assembly* a, const Front* front, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    if a.factor.single:
        keep_strips(<float*> a.factor.values + front.factor, a.work + front.work, front.pivots, first, stop)
    else:
        keep_strips(<double*> a.factor.values + front.factor, a.work + front.work, front.pivots, first, stop)


cdef inline Panel panel_of(const Assembly* a, const Front* front, Py_ssize_t first, int part) noexcept nogil:
    cdef Panel panel
    panel.front, panel.first, panel.stop = a.work + front.work, first, min(first + PANEL, front.pivots)
    panel.diagonal, panel.weakest = a.diagonal + front.first, a.weakest + part * SLOTS
    return panel


cdef hot factorise_front(const Assembly* a, int f, int part) noexcept nogil:
    cdef const Front* front = a.factor.front + f
    cdef Py_ssize_t first, count = strips(front.rows)
    cdef Panel panel
    assemble_front(a, f, part, 0, count)
    for first from 0 <= first < front.pivots by PANEL:
        panel = panel_of(a, front, first, part)
        eliminate_strips(&panel, first >> 3, count, first >> 3, count)
    keep_front(a, front, 0, count)


cdef void subtree_pass(void* work, int part) noexcept nogil:
    """Go on with a part's own fronts for a while."""
    cdef const Assembly* a = <Assembly*> work
    cdef int f = a.next[part]
    cdef double flops = 0
    while f < a.factor.owned[part + 1] and flops < LONGEST_TASK:
        factorise_front(a, f, part)
        flops += 1e5 + front_flops(a.factor.front[f].pivots + 20, a.factor.front[f].rows + 20)
        f += 1
    a.next[part] = f


cdef hot shared_pass(void* work, int part) noexcept nogil:
    """One stage of a shared front. Each part takes the strips of an equal area."""
    cdef const Assembly* a = <Assembly*> work
    cdef const Front* front = a.factor.front + a.shared
    cdef Py_ssize_t count = strips(front.rows)
    cdef Py_ssize_t above = 0 if a.stage == ASSEMBLE or a.stage == KEEP else strips(a.panel.stop)
    cdef double low = <double> part / a.factor.parts, high = (part + 1.0) / a.factor.parts
    if a.stage == ASSEMBLE or a.stage == UPDATE:
        low, high = sqrt(low), sqrt(high)
    cdef Py_ssize_t first = above + <Py_ssize_t> (low * (count - above) + 0.5)
    cdef Py_ssize_t stop = above + <Py_ssize_t> (high * (count - above) + 0.5)
    if a.stage == ASSEMBLE:
        assemble_front(a, a.shared, part, first, stop)
    elif a.stage == DIVIDE:
        eliminate_strips(&a.panel, first, stop, a.panel.first >> 3, above)
    elif a.stage == UPDATE:
        eliminate_strips(&a.panel, first, stop, above, count)
    else:
        keep_front(a, front, first, stop)


cdef void run_stage(Assembly* a, Stage stage) except *:
    a.stage = stage
    each_part(a.factor.parts, shared_pass, a)
    PyErr_CheckSignals()


cdef void factorise_fronts(Assembly* a) except *:
    cdef int part, f, parts = a.factor.parts
    cdef Py_ssize_t first, left, right
    for part in range(parts):
        while a.next[part] < a.factor.owned[part + 1]:
            each_part(parts, subtree_pass, a)
            PyErr_CheckSignals()
    for f in range(a.factor.owned[parts], a.factor.owned[parts + 1]):
        if a.factor.front[f].rows < SHARED_ROWS:
            factorise_front(a, f, 0)
            continue
        a.shared = f
        run_stage(a, ASSEMBLE)
        for first from 0 <= first < a.factor.front[f].pivots by PANEL:
            a.panel = panel_of(a, a.factor.front + f, first, 0)
            left, right = first >> 3, strips(a.panel.stop)
            eliminate_strips(&a.panel, left, right, left, right)
            run_stage(a, DIVIDE)
            run_stage(a, UPDATE)
        run_stage(a, KEEP)


cdef class Cholesky:
    """The factor of the operator that `fronts` was planned for.

    `shift` times the diagonal, and `springs` (d,) unless None, are added to the diagonal. With `single`,
    the factor is found in double precision and kept in single. `weakest` is the least pivot over its diagonal
    entry: negative beyond round-off if the matrix is not positive semi-definite. `in_range` is false if
    the diagonal is too large or too small for single precision.
    """

    cdef Factor factor
    cdef Fronts fronts
    cdef cnp.ndarray values
    cdef readonly double weakest
    cdef readonly bint in_range

    def __cinit__(self, Fronts fronts not None, weights, double host_weight, double shift, springs, bint single):
        cdef Assembly a
        cdef Py_ssize_t n = fronts.unknowns, parts = fronts.parts
        self.fronts, self.values = fronts, empty(fronts.entries + 16, cnp.NPY_FLOAT32 if single else cnp.NPY_FLOAT64)
        self.factor = Factor(fronts.front, parts, &fronts.owned[0], on_a_cache_line(self.values), single)
        a.factor, a.s, a.host_weight = self.factor, &fronts.matrix.s, host_weight
        a.weight, a.position = doubles(weights, a.s.members), &fronts.position[0]
        a.unknowns, a.widest = n, max(fronts.widest, fronts.matrix.longest_row)
        cdef int[::1] column = filled(n, 0), listed = filled(fronts.count + 2, 0), members = filled(a.s.members + 1, 0)
        cdef int[::1] places = filled(parts * (n + a.widest), 0), starts = fronts.owned.copy()
        cdef double[::1] shifts = zeros(n), diagonal = zeros(n), weakest = empty(parts * SLOTS)
        work = empty(fronts.work + 8)
        weakest[:] = 1
        a.column, a.listed, a.members, a.places, a.next = &column[0], &listed[0], &members[0], &places[0], &starts[0]
        a.shift, a.diagonal, a.weakest, a.work = &shifts[0], &diagonal[0], &weakest[0], <double*> on_a_cache_line(work)
        self.sort_members(&a, listed, members)
        self.find_diagonal(&a, column, shift, NULL if springs is None else doubles(springs, a.s.components))
        factorise_fronts(&a)
        self.weakest, self.in_range = min(weakest[::SLOTS]), first_outside(diagonal.base, 1e-40, 1e40) < 0

    cdef int sort_members(self, Assembly* a, int[::1] listed, int[::1] members) except -1:
        """List each member at the first front that it touches, and add up the members' share of the diagonal."""
        cdef int[::1] home = filled(a.s.members, -1)
        cdef Py_ssize_t i, e, first, row
        cdef Row member
        for i in range(a.s.members):
            read_row(a.s, i, &member)
            first = a.unknowns
            for e in range(member.size):
                row = a.position[member.columns[e]]
                if row >= 0:
                    first = min(first, row)
                    a.diagonal[row] += a.weight[i] * member.values[e] * member.values[e]
            if first < a.unknowns:
                home[i] = self.fronts.front_of[first]
                listed[home[i] + 2] += 1
        for i in range(self.fronts.count):
            listed[i + 2] += listed[i + 1]
        for i in range(a.s.members):
            if home[i] >= 0:
                members[listed[home[i] + 1]] = i
                listed[home[i] + 1] += 1
        return 0

    cdef int find_diagonal(self, Assembly* a, int[::1] column, double shift, const double* springs) except -1:
        cdef Py_ssize_t j, e, row
        for j in range(a.s.components):
            row = a.position[j]
            if row < 0:
                continue
            column[row] = j
            if a.s.host.rows != NULL:
                for e in range(a.s.host.rows[j], a.s.host.rows[j + 1]):
                    if a.s.host.columns[e] == j:
                        a.diagonal[row] += a.host_weight * a.s.host.values[e]
            a.shift[row] = shift * (a.diagonal[row] if a.diagonal[row] > 0 else 1) + (springs[j] if springs else 0)
            a.diagonal[row] += a.shift[row]
        return 0

    def solve(self, cnp.ndarray b not None):
        """The solution for b, with zeros in the columns that were left out. b is (d,), or (d, 8) unless `single`."""
        return substitute(&self.factor, self.fronts, b)
