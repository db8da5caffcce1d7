"""Sparse factorisation of Bᵀ diag(weights) B + host: by rslab, by SciPy's SuperLU, or by the user's function."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .. import _core
from .._arrays import Floats
from .._model import Sparse
from .._threads import available_memory

try:
    import rslab
except ImportError:
    rslab = None  # type: ignore[assignment]

Solve = Callable[[Floats], Floats]
Backend = Callable[[Sparse], Solve]
T = TypeVar("T")

log = logging.getLogger("eptruss")
_LONG = 50_000  # entries from which a factorisation may take long enough for Ctrl-C to matter
_rslab_process: int | None = None


class FactorisationError(Exception):
    """The factorisation failed, or would not fit in memory."""


def csr_arrays(matrix: Sparse) -> tuple[Any, Any, Floats]:
    """A CSR matrix as the core takes it."""
    if matrix.nnz >= 2**31:
        raise MemoryError("the matrix has more than 2³¹ entries")
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data


def superlu(matrix: Sparse) -> Solve:
    """The fallback that is always there."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def rslab_usable() -> bool:
    """rslab's worker threads do not survive a fork, and it then waits for them for ever."""
    return rslab is not None and _rslab_process in (None, os.getpid())


class Factoriser:
    """Factorises one pattern for any weights. With rslab, the ordering is found once.

    `entries` and `flops` give the size of the factor and the work to find it, or None where only the
    factorisation itself would tell.
    """

    def __init__(self, B: Sparse, host: Sparse | None = None, threads: int = 1, backend: Backend | None = None) -> None:
        global _rslab_process
        B = sp.csr_array(B)
        self._gram = _core.Gram(
            csr_arrays(B), csr_arrays(B.T.tocsr()), None if host is None else csr_arrays(sp.csr_array(host))
        )
        self._backend = backend
        self._symbolic: Any = None
        self.entries: int | None = None
        self.flops: float | None = None
        if backend is None and rslab_usable() and B.shape[1] > 0:
            _rslab_process = os.getpid()
            pattern = self._lower(np.ones(len(self._gram.rows)))
            self._symbolic = self._run(lambda: rslab.analyze(pattern, "ldlt", ordering="amd", threads=threads))
            estimate = self._symbolic.estimate_memory()
            self.entries, self.flops = self._symbolic.factor_nnz, estimate["factor_flops"]
            self._bytes = estimate["transient_peak_bytes"]

    def factorise(self, weights: Floats, shift: float | Floats, host_weight: float = 1.0) -> Solve:
        """The function that solves, for a vector or for the columns of a matrix.

        An array `shift` is added to the diagonal; a scalar is relative to it, or to 1 where it is zero.
        """
        values = self._gram.values(np.ascontiguousarray(weights, float), host_weight)
        diagonal = self._gram.pointers[:-1]
        if len(diagonal) == 0:
            return np.copy
        values[diagonal] += shift if np.ndim(shift) else shift * np.where(values[diagonal] > 0, values[diagonal], 1)
        if self._symbolic is not None and rslab_usable():
            if self._bytes > 1e8 and self._bytes > available_memory():
                raise FactorisationError(f"the factor needs {self._bytes / 1e9:.1f} GB, more than is free")
            interrupt = rslab.Interrupt()
            try:
                factor = self._run(lambda: self._symbolic.factor(values, force_accept=True, interrupt=interrupt))
                return lambda b: factor.solve(b) if b.ndim == 1 else factor.solve_many(b)
            except FactorisationError as error:
                log.info("rslab failed, so SuperLU takes over: %s", error)
            finally:
                interrupt.cancel()
        lower = self._lower(values)
        matrix = sp.csc_array(lower + sp.tril(lower, -1).T)
        matrix.indptr, matrix.indices, _ = csr_arrays(matrix)
        solve = self._run(lambda: (self._backend or superlu)(matrix))

        def solve_one(b: Floats) -> Floats:
            return np.ascontiguousarray(solve(b), float).reshape(b.shape)

        return lambda b: solve_one(b) if b.ndim == 1 else np.apply_along_axis(solve_one, 0, b)

    def _lower(self, values: Floats) -> Sparse:
        size = len(self._gram.pointers) - 1
        return sp.csc_array((values, self._gram.rows, self._gram.pointers), shape=(size, size))

    def _run(self, task: Callable[[], T]) -> T:
        try:
            here = len(self._gram.rows) < _LONG or self._backend not in (None, superlu)  # the user's code stays here
            return task() if here else _interruptibly(task)
        except Exception as error:
            raise FactorisationError(f"{type(error).__name__}: {error}") from error


def _interruptibly(task: Callable[[], T]) -> T:
    """Run foreign code in a thread of its own, so that this one stays free to see Ctrl-C."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    worker = threading.Thread(target=work, daemon=True, name="eptruss-factorise")
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    return future.result()
