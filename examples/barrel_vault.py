"""Solve the paper's barrel vault by each method: `python barrel_vault.py [bays]`."""

import sys
import time

import numpy as np

import eptruss as ept


def main(bays: int = 50) -> list[ept.Step]:
    job = ept.gallery.example(1, bays)
    print(job.model, "on the compiled core,", "with" if ept._core.HAS_OPENMP else "without", "OpenMP")
    steps = []
    for method in ("apg", "multilevel", "factored"):
        start = time.perf_counter()
        step = job.run(method=method)[0]
        print(
            f"{method:>10}: {step.iterations:5} iterations in {time.perf_counter() - start:.3f} s; largest "
            f"displacement {np.abs(step.displacements).max():.7f} m, force {np.abs(step.forces).max():.1f} N"
        )
        steps.append(step)
    return steps


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
