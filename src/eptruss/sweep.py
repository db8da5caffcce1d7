"""Many jobs, on the local cores or on any executor."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from typing import Any

from ._optional import optional
from ._threads import available_threads
from .errors import Error, ModelError
from .job import Job
from .results import History

Reduce = Callable[[History], Any]
Submit = Callable[[Callable[[], list[Any]]], Future[list[Any]]]

_BATCH_WORK = 5000  # member-steps that make a task worth sending
_JOB_WORK = 100  # what any job costs, in the same unit
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def sweep(
    jobs: Iterable[Job],
    executor: Any = None,
    *,
    reduce: Reduce | None = None,
    progress: bool = False,
    in_flight: int | None = None,
    **options: Any,
) -> list[Any]:
    """One result a job, in order: its `History`, or the `Error` that it raised.

    `executor` is a `concurrent.futures` executor or a Dask `Client`; the default is one process for each
    core. `reduce` maps each history, on the worker, to what is returned in its place. `jobs` may be a
    generator: at most `in_flight` tasks exist at a time, each one large job or up to 50 small ones.
    `options` go to `Analysis`, with `threads=1` unless given.
    """
    options = {"threads": 1} | options
    batches = _batches(jobs)
    first = list(islice(batches, 2))
    submit, workers = _submitter(executor, alone=len(first) < 2)
    if in_flight is not None and (not isinstance(in_flight, int) or in_flight < 1):
        raise ModelError(f"in_flight must be a positive whole number, not {in_flight!r}")
    results: list[Any] = []
    pending: dict[Future[list[Any]], slice] = {}
    with ExitStack() as stack:
        bar = None
        if progress:
            total = len(jobs) if isinstance(jobs, Sized) else None
            bar = stack.enter_context(optional("tqdm.auto", "a progress bar").tqdm(total=total, unit="job"))
        stack.callback(lambda: [future.cancel() for future in pending])

        def collect(leave: int) -> None:
            while len(pending) > leave:
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    place = pending.pop(future)
                    results[place] = _outcome(future, place.stop - place.start)
                    if bar is not None:
                        bar.update(place.stop - place.start)

        for batch in chain(first, batches):
            pending[submit(partial(_run, batch, reduce, options))] = slice(len(results), len(results) + len(batch))
            results += [None] * len(batch)
            collect((in_flight or 3 * workers) - 1)
        collect(0)
    return results


def _batches(jobs: Iterable[Job]) -> Iterator[list[Job]]:
    batch, work = [], 0
    for index, job in enumerate(jobs):
        if not isinstance(job, Job):
            raise ModelError(f"item {index} of jobs is a {type(job).__name__}, not a Job")
        batch.append(job)
        work += _JOB_WORK + len(job) * len(job.model._lengths)
        if work >= _BATCH_WORK:
            yield batch
            batch, work = [], 0
    if batch:
        yield batch


def _run(batch: list[Job], reduce: Reduce | None, options: dict[str, Any]) -> list[Any]:
    results: list[Any] = []
    for job in batch:
        try:
            history = job.run(**options)
        except Error as error:
            if reduce is not None:  # the caller has said that histories are too large to keep
                error.history = None
            error.__context__ = None
            results.append(error.with_traceback(None))
        else:
            results.append(history if reduce is None else reduce(history))
    return results


def _submitter(executor: Any, alone: bool) -> tuple[Submit, int]:
    """The function that starts a task, and the number of workers."""
    cores = available_threads()
    if executor is None:
        if alone or cores == 1:
            return _here, 1
        from loky import get_reusable_executor  # needs no __main__ guard, takes lambdas, and replaces a broken pool

        return lambda task: get_reusable_executor(cores, env=_ONE_THREAD).submit(task), cores
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False).submit, max(sum(executor.nthreads().values()), cores)
    if not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}")

    def submit(task: Callable[[], list[Any]]) -> Future[list[Any]]:
        try:
            return executor.submit(task)
        except BrokenExecutor as error:  # keep the results that have arrived
            future: Future[list[Any]] = Future()
            future.set_exception(error)
            return future

    return submit, getattr(executor, "_max_workers", None) or cores


def _here(task: Callable[[], list[Any]]) -> Future[list[Any]]:
    future: Future[list[Any]] = Future()
    future.set_result(task())
    return future


def _outcome(future: Future[list[Any]], count: int) -> list[Any]:
    try:
        return future.result()
    except Exception as error:
        if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
            raise
        return [Error(f"the job was lost with a worker that died: {error}") for _ in range(count)]
