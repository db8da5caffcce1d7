import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from support import hanging, three_bar

import eptruss as ept

LOADS = np.linspace(0.1, 2.6, 160)


def jobs():
    return (ept.Job(three_bar(ept.Material(1000, 1)), [hanging(load)]) for load in LOADS)


def carried(history):
    return history.reactions[0, :, 1].sum()


def check(results):
    for load, result in zip(LOADS, results, strict=True):
        assert isinstance(result, ept.CollapseError) if load > 1 + 2**0.5 else result == pytest.approx(load)


def test_threads_progress_and_a_bounded_number_in_flight(capsys):
    made, done = [], []

    def reduce(history):
        done.append(len(made) - len(done))
        return carried(history)

    with ThreadPoolExecutor(2) as pool:
        check(ept.sweep((made.append(0) or job for job in jobs()), pool, reduce=reduce, in_flight=1, progress=True))
    assert max(done) <= 100
    assert "160job" in capsys.readouterr().err


@pytest.mark.slow
def test_local_cores_and_a_process_pool():
    check(ept.sweep(jobs(), reduce=lambda history: history.reactions[0, :, 1].sum()))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check([carried(each) if isinstance(each, ept.History) else each for each in ept.sweep(jobs(), pool)])


def die_once(marker, history):
    if carried(history) > 1:
        try:
            os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return carried(history)
        os._exit(1)
    return carried(history)


@pytest.mark.slow
def test_dask_survives_a_worker_that_dies(tmp_path):
    from distributed import Client, LocalCluster

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        check(ept.sweep(jobs(), client, reduce=partial(die_once, tmp_path / "died")))
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_a_broken_pool_keeps_the_results_that_arrived(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = ept.sweep(jobs(), pool, reduce=partial(die_once, tmp_path / "died"), in_flight=1)
    assert results[0] == pytest.approx(0.1)
    assert "worker that died" in str(results[-1])
