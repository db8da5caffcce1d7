# From NumPy arrays to pointers. Every array is checked here, so that a loop never reads past one.


cdef void* buffer(object array, int kind, Py_ssize_t size) except NULL:
    if not (
        cnp.PyArray_Check(array)
        and cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(<cnp.ndarray> array), kind)
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray> array)
        and cnp.PyArray_SIZE(<cnp.ndarray> array) == size
    ):
        raise TypeError(f"the core expected a contiguous array of {size} values of NumPy type number {kind}")
    return cnp.PyArray_DATA(<cnp.ndarray> array)


cdef inline double* doubles(object array, Py_ssize_t size) except NULL:
    return <double*> buffer(array, cnp.NPY_FLOAT64, size)


cdef int* indices(object array, Py_ssize_t size, Py_ssize_t bound) except NULL:
    """An int32 array whose entries lie in [0, bound)."""
    cdef int* index = <int*> buffer(array, cnp.NPY_INT32, size)
    cdef Py_ssize_t i
    cdef bint wrong = False
    for i in range(size):
        wrong |= (index[i] < 0) | (index[i] >= bound)
    if wrong:
        raise IndexError(f"the core expected indices below {bound}")
    return index


cdef inline cnp.ndarray empty(cnp.npy_intp size, int kind=cnp.NPY_FLOAT64):
    return cnp.PyArray_EMPTY(1, &size, kind, 0)


cdef inline cnp.ndarray zeros(cnp.npy_intp size, int kind=cnp.NPY_FLOAT64):
    return cnp.PyArray_ZEROS(1, &size, kind, 0)


cdef cnp.ndarray filled(Py_ssize_t size, int value):
    cdef cnp.ndarray array = empty(size, cnp.NPY_INT32)
    array.fill(value)
    return array


cdef inline void* on_a_cache_line(cnp.ndarray array) noexcept:
    """The array must have 64 bytes to spare."""
    return <void*> ((<size_t> cnp.PyArray_DATA(array) + 63) & ~<size_t> 63)
