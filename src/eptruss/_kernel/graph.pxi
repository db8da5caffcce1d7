# The graph of the nodes: renumbering for locality, and clusters that follow the members.


def breadth_first(cnp.ndarray edges not None, Py_ssize_t nodes):
    """Order the nodes level by level, from a far end of each connected piece.

    edges (e, 2) -> the order (nodes,), and the size of the widest level.
    """
    cdef Py_ssize_t e, root, node, other, sweep, head, tail = 0, done = 0, level_end, widest = 0, width
    cdef Py_ssize_t count = cnp.PyArray_SIZE(edges) // 2
    cdef const int* end = indices(edges, 2 * count, nodes)
    result = empty(nodes, cnp.NPY_INT32)
    cdef int[::1] order = result, neighbours = empty(2 * count, cnp.NPY_INT32), visit = zeros(nodes, cnp.NPY_INT32)
    cdef int64_t[::1] first = zeros(nodes + 2, cnp.NPY_INT64)
    with nogil:
        for e in range(2 * count):
            first[end[e] + 2] += 1
        for node in range(nodes):
            first[node + 2] += first[node + 1]
        for e in range(2 * count):
            neighbours[first[end[e] + 1]] = end[e ^ 1]
            first[end[e] + 1] += 1
    for root in range(nodes):
        if visit[root]:
            continue
        node = root
        for sweep in range(1, 3):  # the second starts where the first ended
            PyErr_CheckSignals()
            order[done], visit[node] = node, sweep
            head, tail, level_end, width = done, done + 1, done + 1, 1
            while head < tail:
                node = order[head]
                head += 1
                for e in range(first[node], first[node + 1]):
                    other = neighbours[e]
                    if visit[other] != sweep:
                        order[tail], visit[other] = other, sweep
                        tail += 1
                if head == level_end:
                    width, level_end = max(width, tail - head), tail
        done, widest = tail, max(widest, width)
    return result, widest


cdef tuple node_graph(const Shape* s, const int* node, Py_ssize_t nodes):
    """The nodes that a member or the host joins, as the pointers and indices of a symmetric CSR pattern.

    `node` gives each component's node, or -1. A node's neighbours are gathered from its *links*: a member's
    nodes, or the two of a host's entry. So a row of B with many entries takes no room for each pair of them.
    """
    cdef Py_ssize_t i, e, j, count = 0, links = 0, couplings = s.host.rows[s.components] if s.host.rows != NULL else 0
    cdef Py_ssize_t entries = 2 * s.members * s.dim if s.ends != NULL else s.matrix.rows[s.members]
    cdef int[::1] linked = empty(entries + 2 * couplings, cnp.NPY_INT32), seen = filled(nodes, -1)
    cdef int64_t[::1] link = zeros(s.members + couplings + 1, cnp.NPY_INT64), first = zeros(nodes + 2, cnp.NPY_INT64)
    cdef int own, other
    cdef Row row
    for i in range(s.members):
        read_row(s, i, &row)
        for e in range(row.size):
            other = node[row.columns[e]]
            if other >= 0 and seen[other] != i:
                seen[other], linked[count] = i, other
                count += 1
        links += 1
        link[links] = count
    for i in range(s.components if couplings else 0):
        for e in range(s.host.rows[i], s.host.rows[i + 1]):
            own, other = node[i], node[s.host.columns[e]]
            if own >= 0 and other >= 0 and own != other and seen[other] != -2 - own:
                seen[other], linked[count], linked[count + 1] = -2 - own, own, other
                count, links = count + 2, links + 1
                link[links] = count
    cdef int[::1] links_of = empty(count, cnp.NPY_INT32)
    for e in range(count):
        first[linked[e] + 2] += 1
    for i in range(nodes):
        first[i + 2] += first[i + 1]
    for j in range(links):
        for e in range(link[j], link[j + 1]):
            links_of[first[linked[e] + 1]] = j
            first[linked[e] + 1] += 1
    pointers, result = filled(nodes + 1, 0), empty(count + nodes, cnp.NPY_INT32)
    cdef int[::1] pointer = pointers, neighbours = result
    seen[:], count = -1, 0
    for i in range(nodes):
        PyErr_CheckSignals()
        if count + nodes > INT_MAX:
            raise MemoryError("the matrix has more than 2³¹ entries")
        if count + nodes > len(neighbours):
            result = empty(2 * count + nodes, cnp.NPY_INT32)
            result[:count] = neighbours.base[:count]
            neighbours = result
        seen[i] = i
        for j in range(first[i], first[i + 1]):
            for e in range(link[links_of[j]], link[links_of[j] + 1]):
                if seen[linked[e]] != i:
                    seen[linked[e]], neighbours[count] = i, linked[e]
                    count += 1
        pointer[i + 1] = count
    return pointers, result[:count]


def arrange_bars(cnp.ndarray nodes not None, cnp.ndarray ends not None, lengths, node_order):
    """Renumber the bars' ends by `node_order`, and sort the bars by their lower end.

    Returns each bar's index in `ends` (m,), the new ends (m, 2) and the unit directions (m, dim).
    """
    cdef Py_ssize_t i, j, a, b, axis, n = nodes.shape[0], dim = nodes.shape[1], m = ends.shape[0]
    cdef const double* x = doubles(nodes, n * dim)
    cdef const double* length = doubles(lengths, m)
    cdef const int* end = indices(ends, 2 * m, n)
    cdef const int* order = indices(node_order, n, n)
    table = zeros(2 * n + 1, cnp.NPY_INT32)
    cdef int* number = <int*> cnp.PyArray_DATA(table)
    cdef int* slot = number + n
    cdef cnp.npy_intp shape[2]
    shape[0], shape[1] = m, dim
    member_order, new_ends = empty(m, cnp.NPY_INT32), cnp.PyArray_EMPTY(2, ends.shape, cnp.NPY_INT32, 0)
    directions = cnp.PyArray_EMPTY(2, shape, cnp.NPY_FLOAT64, 0)
    cdef int* member = <int*> buffer(member_order, cnp.NPY_INT32, m)
    cdef int* new_end = <int*> buffer(new_ends, cnp.NPY_INT32, 2 * m)
    cdef double* direction = doubles(directions, m * dim)
    with nogil:
        for i in range(n):
            number[order[i]] = i
        for i in range(m):
            slot[min(number[end[2 * i]], number[end[2 * i + 1]]) + 1] += 1
        for i in range(n):
            slot[i + 1] += slot[i]
        for i in range(m):
            a, b = end[2 * i], end[2 * i + 1]
            if number[a] > number[b]:
                a, b = b, a
            j = slot[number[a]]
            slot[number[a]] += 1
            member[j], new_end[2 * j], new_end[2 * j + 1] = i, number[a], number[b]
            for axis in range(dim):
                direction[j * dim + axis] = (x[b * dim + axis] - x[a * dim + axis]) / length[i]
    return member_order, new_ends, directions


cdef void select_smallest(int* item, double* key, Py_ssize_t size, Py_ssize_t count) noexcept nogil:
    """Move the `count` smallest keys, with their items, to the front."""
    cdef Py_ssize_t low = 0, high = size - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = key[count], low, high
        while i <= j:
            while key[i] < pivot:
                i += 1
            while pivot < key[j]:
                j -= 1
            if i <= j:
                key[i], key[j], item[i], item[j] = key[j], key[i], item[j], item[i]
                i, j = i + 1, j - 1
        if j < count:
            low = i
        if count < i:
            high = j


cdef int bisect(
    const double* x, int dim, int* item, double* key, Py_ssize_t size, int boxes, int label, int* box
) except -1:
    """Cut `size` nodes into `boxes` boxes of equal population, always across the longest side."""
    cdef Py_ssize_t i, axis, longest = 0, count = size * (boxes // 2) // boxes
    cdef double low, high, extent = -1
    if boxes == 1 or size < 2:
        for i in range(size):
            box[item[i]] = label
        return 0
    PyErr_CheckSignals()
    for axis in range(dim):
        low, high = INFINITY, -INFINITY
        for i in range(size):
            low, high = smaller(low, x[item[i] * dim + axis]), larger(high, x[item[i] * dim + axis])
        if high - low > extent:
            longest, extent = axis, high - low
    for i in range(size):  # the slight tilt keeps a cut through a plane of nodes from fraying
        key[i] = 0
        for axis in range(dim - 1, -1, -1):
            key[i] = 1e-4 * key[i] + x[item[i] * dim + (longest + axis) % dim]
    select_smallest(item, key, size, count)
    bisect(x, dim, item, key, count, boxes // 2, label, box)
    return bisect(x, dim, item + count, key + count, size - count, boxes - boxes // 2, label + boxes // 2, box)


cdef inline int root_of(int* parent, int node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


def clusters(cnp.ndarray nodes not None, cnp.ndarray edges not None, int boxes):
    """Cut space into boxes, and each box into the pieces that the edges connect.

    nodes (n, dim), edges (e, 2) -> each node's cluster (n,), and the number of clusters.
    """
    cdef Py_ssize_t e, n = nodes.shape[0], dim = nodes.shape[1], count = cnp.PyArray_SIZE(edges) // 2
    cdef const int* end = indices(edges, 2 * count, n)
    cdef int a, b, found = 0
    result = empty(n, cnp.NPY_INT32)
    cdef int[::1] box = result, parent = empty(n, cnp.NPY_INT32)
    cdef double[::1] key = empty(n)
    for a in range(n):
        parent[a] = a
    bisect(doubles(nodes, n * dim), dim, &parent[0], &key[0], n, max(boxes, 1), 0, &box[0])
    with nogil:
        for a in range(n):
            parent[a] = a
        for e in range(count):
            if box[end[2 * e]] == box[end[2 * e + 1]]:
                a, b = root_of(&parent[0], end[2 * e]), root_of(&parent[0], end[2 * e + 1])
                parent[max(a, b)] = min(a, b)
        for a in range(n):
            b = root_of(&parent[0], a)
            box[a] = found if b == a else box[b]
            found += b == a
    return result, found
