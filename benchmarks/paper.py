"""The paper's experiments: `python paper.py [--full]`. The vault and the cyclic loads are reconstructions."""

import argparse
import time
import warnings
from pathlib import Path

import clarabel
import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import eptruss as ept

OUT = Path(__file__).parent / "out"
# Kanno's iteration counts for N = 10, 20, ...: with the eigenvalue step, and with Gershgorin's.
PUBLISHED = {
    1: (
        (404, 549, 669, 1450, 2112, 3700, 7772, 6237, 8784, 11158, 10807, 12973, 15309),
        (350, 732, 893, 1927, 2778, 4900, 4853, 7075, 9235, 14724, 14251, 17097, 20165),
    ),
    2: (
        (473, 1061, 2159, 6181, 7763, 12391, 13263, 24767, 23616, 30782, 39675),
        (394, 1526, 3102, 8861, 8118, 12981, 18971, 25646, 33734, 43946, 56613),
    ),
}
SLIDERS = {1: ((20e9, 1.0),), 2: ((20e9, 1.0), (20e9, 1.3))}  # each one's modulus, and its limit over the first


def qp_optimum(job: ept.Job, number: int) -> float:
    """The least objective by Clarabel, over v, the elastic elongations and each slider's two slips."""
    truss, force, length = job.model, 1e5, 1e-3
    (m, d), shape = truss.B.shape, truss.area / truss.lengths * length / force
    slips = [(modulus * shape, np.full(m, limit)) for modulus, limit in SLIDERS[number] for _ in range(2)]
    P = sp.diags_array(np.concatenate([np.zeros(d), 200e9 * shape, *(h for h, _ in slips)]))
    c = np.concatenate([-job.loads[0][~truss.fixed] / force, np.zeros(m), *(limit for _, limit in slips)])
    identity, count = sp.eye_array(m), len(slips) * m
    compatibility = sp.hstack([truss.B, -identity, *[-identity, identity] * len(SLIDERS[number])])
    rows = sp.vstack([compatibility, -sp.eye_array(count, len(c), k=d + m)])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "faer"
    cones = [clarabel.ZeroConeT(m), clarabel.NonnegativeConeT(count)]
    solver = clarabel.DefaultSolver(sp.csc_matrix(P), c, sp.csc_matrix(rows), np.zeros(m + count), cones, settings)
    return solver.solve().obj_val * force * length


def table(number: int, largest: int) -> None:
    print(f"\nExample {number}: iterations (the paper's), seconds, and objective relative to the QP's\n")
    print(
        "| N | Members | Eigenvalue step | s | Objective | Gershgorin step | s | Objective | QP, s |\n"
        + "|---" * 9
        + "|"
    )
    for size, *published in zip(range(10, largest + 1, 10), *PUBLISHED[number], strict=False):
        job, start = ept.gallery.example(number, size), time.perf_counter()
        optimum, qp_time, cells = qp_optimum(job, number), time.perf_counter() - start, []
        for step_size, count in zip(("eigenvalue", "gershgorin"), published, strict=True):
            start = time.perf_counter()
            step = job.run(method=ept.APG(step_size, step_tol=1e-8, record=True))[0]
            gap = (step.record.objective[-1] - optimum) / abs(optimum)
            cells.append(f"{step.iterations} ({count}) | {time.perf_counter() - start:.2f} | {gap:.0e}")
        print(f"| {size} | {len(job.model.members)} | {' | '.join(cells)} | {qp_time:.2f} |", flush=True)


def convergence(size: int) -> None:
    job = ept.gallery.example(1, size)
    optimum = job.run(method=ept.APG(record=True), tol=1e-10)[0].record.objective[-1]
    figure, ax = plt.subplots(layout="constrained")
    for label, settings in {
        "plain": {"accelerate": False},
        "accelerated": {"restart": None},
        "function restart": {},
        "gradient restart": {"restart": "gradient"},
    }.items():
        objective = job.run(method=ept.APG("eigenvalue", step_tol=1e-10, record=True, **settings))[0].record.objective
        ax.semilogy(np.maximum(1 - objective[: 100 * size] / optimum, 1e-14), label=label)
    ax.set(xlabel="iteration", ylabel="objective above the optimum, relative", title=f"Example 1, N = {size}")
    ax.legend()
    figure.savefig(OUT / "convergence.png")


def cyclic(number: int, size: int | None) -> None:
    job = ept.gallery.example(number, size)
    history = job.run(method=ept.APG("eigenvalue", step_tol=1e-8))
    bays = round(job.model.nodes[:, 0].max())
    figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    ept.plot.load_displacement(history, bays // 2 * (bays + 1), 1, job.loads[:, 0, 1], ax=axes[0])
    ept.plot.hysteresis(history, int(np.abs(np.diff(history.plastic_strains, axis=0)).sum(0).argmax()), ax=axes[1])
    axes[2].plot(history.iterations)
    axes[2].set(xlabel="step", ylabel="iterations")
    figure.suptitle(f"Example {number}, N = {bays}")
    figure.savefig(OUT / f"example{number}.png", dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="the paper's sizes; most of the time goes to the QP solver")
    full = parser.parse_args().full
    warnings.simplefilter("ignore", ept.LargeRotationWarning)
    OUT.mkdir(exist_ok=True)
    for example in (1, 2):
        table(example, 130 if full else 30)
    convergence(40 if full else 20)
    for example in (3, 4):
        cyclic(example, None)
    print(f"\nThe plots are in {OUT}")
