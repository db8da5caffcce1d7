"""The spread of a vault's deflection under random yield stresses: `python monte_carlo.py [samples]`."""

import sys
from collections.abc import Iterator

import numpy as np

import eptruss as ept


def jobs(samples: int, scatter: float) -> Iterator[ept.Job]:
    nominal, random = ept.gallery.example(1, 10), np.random.default_rng(0)
    for _ in range(samples):
        stresses = 200e6 * random.lognormal(0, scatter, len(nominal.model.members))
        yield ept.Job(ept.gallery.barrel_vault(10, 10, ept.Material(200e9, stresses, 20e9)), nominal.loads)


def deflection(history: ept.History) -> float:
    return np.abs(history.displacements).max()


def main(samples: int = 1000, scatter: float = 0.07) -> np.ndarray:
    deflections = np.array(ept.sweep(jobs(samples, scatter), reduce=deflection))
    print("5%, 50% and 95% quantiles of the deflection, mm:", np.quantile(1e3 * deflections, [0.05, 0.5, 0.95]))
    return deflections


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
