# The multilevel metric's passes: nodal blocks, and the clusters' rigid-body motions.

cdef struct Levels:
    const Work* w
    const int* cluster  # (nodes,)
    const double* arms  # (nodes, dim): from the cluster's centre
    const double* inverses  # (nodes, dim, dim)
    double* resultants  # (parts, size): the force and moment of g on each cluster
    const double* motions  # (size,)
    Py_ssize_t size


cdef inline void restrict_nodes(const Levels* v, int p, int dim) noexcept nogil:
    cdef const Work* w = v.w
    cdef Py_ssize_t node, a, b, modes = dim * (dim + 1) // 2
    cdef double g[3]
    cdef double value
    cdef double* resultant
    cdef const double* x
    clear(v.resultants + p * v.size, v.size)
    for node in range(w.s.part[p].own_first // dim, w.s.part[p].own_stop // dim):
        for a in range(dim):
            g[a] = w.g[node * dim + a] * w.free[node * dim + a]
        resultant, x = v.resultants + p * v.size + v.cluster[node] * modes, v.arms + node * dim
        for a in range(dim):
            value = 0
            for b in range(dim):
                value += v.inverses[(node * dim + a) * dim + b] * g[b]
            w.z[node * dim + a] = value
            resultant[a] += g[a]
        for a in range(modes - dim):  # the turn from axis a towards the next
            b = (a + 1) % dim
            resultant[dim + a] += x[a] * g[b] - x[b] * g[a]


cdef inline void prolong_nodes(const Levels* v, int p, int dim) noexcept nogil:
    cdef const Work* w = v.w
    cdef Py_ssize_t node, a, b, modes = dim * (dim + 1) // 2
    cdef double z[3]
    cdef const double* motion
    cdef const double* x
    for node in range(w.s.part[p].own_first // dim, w.s.part[p].own_stop // dim):
        motion, x = v.motions + v.cluster[node] * modes, v.arms + node * dim
        for a in range(dim):
            z[a] = motion[a]
        for a in range(modes - dim):
            b = (a + 1) % dim
            z[b] += x[a] * motion[dim + a]
            z[a] -= x[b] * motion[dim + a]
        for a in range(dim):
            w.z[node * dim + a] += z[a] * w.free[node * dim + a]


cdef hot restrict_pass(void* work, int p) noexcept nogil:
    cdef const Levels* v = <Levels*> work
    if v.w.s.dim == 3:
        restrict_nodes(v, p, 3)
    elif v.w.s.dim == 2:
        restrict_nodes(v, p, 2)
    else:
        restrict_nodes(v, p, 1)


cdef hot prolong_pass(void* work, int p) noexcept nogil:
    cdef const Levels* v = <Levels*> work
    if v.w.s.dim == 3:
        prolong_nodes(v, p, 3)
    elif v.w.s.dim == 2:
        prolong_nodes(v, p, 2)
    else:
        prolong_nodes(v, p, 1)


cdef class TwoLevel:
    """z = D⁻¹g + P·solve(Pᵀg). `cluster` is (nodes,) with values below `count`, and `arms` (nodes, dim)."""

    cdef Levels v
    cdef tuple kept

    def __cinit__(self, Iterate point not None, cluster, arms, Py_ssize_t count):
        cdef const Shape* s = point.w.s
        self.v.w = &point.w
        self.v.cluster = indices(cluster, s.components // s.dim, count)
        self.v.arms = doubles(arms, s.components)
        self.v.size = count * (s.dim * (s.dim + 1) // 2)
        resultants = zeros(s.parts * self.v.size)
        self.v.resultants = doubles(resultants, s.parts * self.v.size)
        self.kept = (point, cluster, arms, resultants)

    def apply(self, inverses, solve):
        """`inverses` holds D⁻¹ as (nodes, dim, dim). Without `solve` there is no coarse correction."""
        cdef Levels* v = &self.v
        cdef Py_ssize_t j
        v.inverses = doubles(inverses, v.w.s.components * v.w.s.dim)
        each_part(v.w.s.parts, restrict_pass, v)
        if solve is None:
            return
        resultants = empty(v.size)
        cdef double* resultant = doubles(resultants, v.size)
        for j in range(v.size):
            resultant[j] = total(v.resultants + j, v.w.s.parts, v.size)
        motions = solve(resultants)
        v.motions = doubles(motions, v.size)
        each_part(v.w.s.parts, prolong_pass, v)


def invert_blocks(Iterate point not None, blocks, double shift):
    """Invert the free part of each nodal block in place, after adding `shift` times its trace."""
    cdef const unsigned char* free = point.w.free
    cdef Py_ssize_t node, a, b, k, dim = point.w.s.dim, nodes = point.w.s.components // dim
    cdef double* first = doubles(blocks, nodes * dim * dim)
    cdef double* block
    cdef double trace, pivot, factor
    with nogil:
        for node in range(nodes):
            block = first + node * dim * dim
            trace = total(block, dim, dim + 1)
            for a in range(dim):
                for b in range(dim):
                    block[a * dim + b] *= free[node * dim + a] * free[node * dim + b]
                block[a * dim + a] += shift * trace * free[node * dim + a]
            for k in range(dim):  # Gauss-Jordan
                pivot = block[k * dim + k]
                pivot = 1 / pivot if pivot > 0 else 0
                block[k * dim + k] = 1
                for b in range(dim):
                    block[k * dim + b] *= pivot
                for a in range(dim):
                    if a != k:
                        factor, block[a * dim + k] = block[a * dim + k], 0
                        for b in range(dim):
                            block[a * dim + b] -= factor * block[k * dim + b]
