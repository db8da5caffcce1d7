"""The benchmark structures as bare arrays, which is what every contender starts from."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

import eptruss as ept

E, YIELD_STRESS = 200e9, 200e6


@dataclass
class Workload:
    nodes: np.ndarray
    members: np.ndarray
    area: np.ndarray
    fixed: np.ndarray
    loads: np.ndarray  # (steps, n, dim)
    isotropic: float = 20e9
    kinematic: float = 0.0

    def truss(self) -> ept.Truss:
        material = ept.Material(E, YIELD_STRESS, self.isotropic, self.kinematic)
        return ept.Truss(self.nodes, self.members, self.area, material, self.fixed)

    def matrices(self) -> tuple[sp.csr_array, np.ndarray]:
        """For the peers: B over the free components, and each member's area over its length."""
        (m, _), dim = self.members.shape, self.nodes.shape[1]
        spans = np.diff(self.nodes[self.members], axis=1)
        lengths = np.linalg.norm(spans, axis=2, keepdims=True)
        values = spans / lengths * np.array([[-1], [1]])
        columns = dim * self.members[:, :, None] + np.arange(dim)
        B = sp.csr_array((values.ravel(), columns.ravel(), 2 * dim * np.arange(m + 1)), (m, self.nodes.size))
        return B[:, ~self.fixed.ravel()], self.area / lengths.ravel()


def _of(truss: ept.Truss, loads: np.ndarray) -> Workload:
    material = truss.material
    return Workload(truss.nodes, truss.members, truss.area, truss.fixed, loads, material.isotropic, material.kinematic)


def vault(bays: int) -> Workload:
    job = ept.gallery.example(1, bays)
    return _of(job.model, job.loads)


def cyclic() -> Workload:
    job = ept.gallery.example(4)
    return _of(job.model, job.loads)


def octet(cells: int) -> Workload:
    """Pressed and sheared on top."""
    truss = ept.gallery.octet(cells)
    return _of(truss, ((truss.nodes[:, 2:] == cells) * [50e3, 0, -150e3])[None])


def _reversals(model: Workload, overload: float) -> Workload:
    """Scale the one load pattern so that a tenth of the members would pass `overload` times yield; reverse it."""
    elastic = ept.Truss(model.nodes, model.members, model.area, ept.Material(E), model.fixed)
    stresses = np.abs(ept.solve(elastic, model.loads, method="multilevel").stresses)
    model.loads = np.multiply.outer([1, -1, 1, -1], model.loads * overload * YIELD_STRESS / np.quantile(stresses, 0.9))
    return model


def irregular(seed: int, box: tuple[float, float, float]) -> Workload:
    """The Delaunay edges of 2,800 random points, clamped at one end, with areas over two decades."""
    random = np.random.default_rng(seed)
    nodes = random.uniform(0, 1, (2800, 3)) * box
    cells = np.sort(Delaunay(nodes).simplices, axis=1)
    members = np.unique(np.vstack([cells[:, [i, j]] for j in range(4) for i in range(j)]), axis=0)
    fixed = np.repeat(nodes[:, :1] < 0.06 * box[0], 3, axis=1)
    pattern = (nodes[:, :1] > 0.5 * box[0]) * np.array([0.3, 0.2, -1])
    area = 10 ** random.uniform(-4.5, -2.5, len(members))
    return _reversals(Workload(nodes, random.permutation(members), area, fixed, pattern, 2e9, 2e9), 1.0)


def tower(storeys: int) -> Workload:
    """A braced mast of 1 m cubes under sideways load."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    nodes = np.c_[np.tile(corners, (storeys + 1, 1)), np.repeat(np.arange(storeys + 1.0), 4)]
    storey = [(i, 4 + (i + j) % 4) for i in range(4) for j in (-1, 0, 1)]
    storey += [(4 + i, 4 + (i + 1) % 4) for i in range(4)] + [(4, 6)]
    members = (4 * np.arange(storeys)[:, None, None] + np.array(storey)).reshape(-1, 2)
    fixed = np.repeat(nodes[:, 2:] == 0, 3, axis=1)
    loads = np.ones((1, len(nodes), 1)) * [200e3 / storeys**2, 50e3 / storeys**2, -5e3 / storeys]
    return Workload(nodes, members, np.full(len(members), 500e-6), fixed, loads)


def ten_bar() -> Workload:
    """The classic sizing problem, loaded so that some bars yield."""
    nodes = 9.144 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    members = np.array([[4, 2], [2, 0], [5, 3], [3, 1], [2, 3], [0, 1], [4, 3], [5, 2], [2, 1], [3, 0]])
    loads = np.zeros((1, 6, 2))
    loads[0, [1, 3], 1] = -60e3
    return Workload(nodes, members, np.full(10, 500e-6), np.repeat(nodes[:, :1] == 0, 2, axis=1), loads)


WORKLOADS = {
    "vault(130)": lambda: vault(130),
    "cyclic()": cyclic,
    "octet(16)": lambda: octet(16),
    "irregular block": lambda: irregular(1, (10, 10, 10)),
    "irregular slab": lambda: irregular(2, (20, 12, 3)),
    "tower(300)": lambda: tower(300),
}
