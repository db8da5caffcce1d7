cimport numpy as cnp
from libc.math cimport sqrt

cnp.import_array()

include "_kernel/arrays.pxi"
include "_kernel/inputs.pxi"
