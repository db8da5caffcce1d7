import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Truths

def csv_rows(
    key: bytes, labels: bytes, starts: NDArray[np.int32], table: Floats, flags: Truths | None = None
) -> bytes: ...
def base64(data: bytes) -> bytes: ...
def bare_columns(lines: bytes, separator: int, width: int) -> list[list[str]] | None: ...
