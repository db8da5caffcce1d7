"""Arrays as the text of result files, and tables of numbers from the text of input files."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.string cimport memcmp, memcpy

from .arrays cimport doubles, indices, truths
from .digits cimport LONGEST, SPARE, write_double

cdef const char* ALPHABET = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
cdef Py_ssize_t LONGEST_CELL = 32  # characters of a bare number; a longer cell is left to the general reader
cdef char pairs[4096][2]  # the two letters of base64 for each twelve bits


cdef void fill_pairs() noexcept:
    cdef int bits
    for bits in range(4096):
        pairs[bits][0] = ALPHABET[bits >> 6]
        pairs[bits][1] = ALPHABET[bits & 63]


fill_pairs()


def csv_rows(bytes key not None, bytes labels not None, starts, table, flags=None):
    """A line for each row of `table`: the key, the row's label, its numbers and, if there are `flags`, 1 or 0.

    Row i has the label `labels[starts[i]:starts[i + 1]]`. The GIL is released.
    """
    cdef Py_ssize_t rows, columns, row, column, key_size = len(key)
    rows, columns = table.shape
    cdef const double* numbers = doubles(table, rows * columns)
    cdef const unsigned char* flag = NULL if flags is None else truths(flags, rows)
    cdef const int* start = indices(starts, rows + 1, len(labels) + 1)
    for row in range(rows):
        if start[row] > start[row + 1]:
            raise ValueError("the core expected starts that do not decrease")
    cdef const char* key_text = key
    cdef const char* label_text = labels
    cdef Py_ssize_t longest_row = key_size + len(",") + columns * (len(",") + LONGEST) + len(",1\n")
    cdef char* text = <char*> PyMem_Malloc(rows * longest_row + start[rows] - start[0] + SPARE)
    if text == NULL:
        raise MemoryError
    cdef char* end = text
    with nogil:
        for row in range(rows):
            end = append(end, key_text, key_size)
            end = append(end, b",", 1)
            end = append(end, label_text + start[row], start[row + 1] - start[row])
            for column in range(columns):
                end = write_double(append(end, b",", 1), numbers[row * columns + column])
            if flag != NULL:
                end = append(end, b",1", 2) if flag[row] else append(end, b",0", 2)
            end = append(end, b"\n", 1)
    try:
        return PyBytes_FromStringAndSize(text, end - text)
    finally:
        PyMem_Free(text)


cdef inline char* append(char* end, const char* text, Py_ssize_t size) noexcept nogil:
    memcpy(end, text, size)
    return end + size


def base64(bytes data not None):
    """What `base64.b64encode` gives, in well under half the time."""
    cdef Py_ssize_t i, whole = len(data) // 3, left = len(data) % 3
    cdef bytes encoded = PyBytes_FromStringAndSize(NULL, 4 * (whole + (left > 0)))
    cdef const unsigned char* source = data
    cdef char* text = PyBytes_AS_STRING(encoded)
    cdef unsigned char last[3]
    for i in range(whole):
        encode(source + 3 * i, text + 4 * i)
    if left:
        last = [0, 0, 0]
        memcpy(last, source + 3 * whole, left)
        encode(last, text + 4 * whole)
        memcpy(text + 4 * whole + left + 1, b"==", 3 - left)
    return encoded


cdef inline void encode(const unsigned char* three, char* four) noexcept nogil:
    cdef unsigned int bits = three[0] << 16 | three[1] << 8 | three[2]
    memcpy(four, pairs[bits >> 12], 2)
    memcpy(four + 2, pairs[bits & 4095], 2)


def bare_columns(bytes lines not None, char separator, Py_ssize_t width):
    """The cells of each column as text, or None unless every line is `width` cells with only a number's characters.

    Every line ends in a line feed. Equal cells are one object: steps, labels and often loads repeat.
    """
    cdef const char* cell = lines
    cdef const char* end = cell + len(lines)
    cdef const char* above = NULL  # the cell above this one
    cdef const char* line
    cdef Py_ssize_t column, size, size_above
    cdef list cells, columns = [[] for _ in range(width)]
    cdef dict shared = {}
    if width < 1 or not lines.endswith(b"\n"):
        return None
    while cell < end:
        line = cell
        for column in range(width):
            size, cells = bare_length(cell), columns[column]
            if not 0 < size <= LONGEST_CELL or cell[size] != (separator if column + 1 < width else c"\n"):
                return None
            size_above = 0 if above == NULL else bare_length(above)
            if size == size_above and memcmp(cell, above, size) == 0:
                cells.append(cells[len(cells) - 1])
            else:
                text = PyUnicode_DecodeASCII(cell, size, NULL)
                cells.append(shared.setdefault(text, text))
            cell += size + 1
            if above != NULL:
                above += size_above + 1
        above = line
    return columns


cdef inline Py_ssize_t bare_length(const char* cell) noexcept:
    cdef Py_ssize_t size = 0
    while c"0" <= cell[size] <= c"9" or cell[size] in b"+-.eE":
        size += 1
    return size
