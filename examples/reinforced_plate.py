"""A scikit-fem plate reinforced by bars that yield, under a cyclic end load, embedded in both ways."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import spsolve
from skfem.models.elasticity import lame_parameters, linear_elasticity

import eptruss as ept

AREA, E, YIELD_STRESS, KINEMATIC = 2e-3, 200e9, 250e6, 10e9


class Plate(NamedTuple):
    K: sp.csr_array  # the host's stiffness
    bars: ept.Truss  # on the host's nodes; every component is fixed, so that its displacement is given
    clamped: np.ndarray
    loads: list[np.ndarray]


def plate() -> Plate:
    """A cantilever of 2 m by 0.5 m, with bars along its top and bottom edges."""
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 2, 13), np.linspace(0, 0.5, 4))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))  # numbered node by node, as a Truss is
    K = 0.05 * linear_elasticity(*lame_parameters(10e9, 0.2)).assemble(basis)
    edges = mesh.facets[:, mesh.facets_satisfying(lambda x: np.isclose(np.abs(x[1] - 0.25), 0.25))].T
    steel = ept.Material(E, YIELD_STRESS, kinematic=KINEMATIC)
    bars = ept.Truss(mesh.p.T, edges, AREA, steel, np.ones(mesh.p.T.shape, bool))
    tip = np.zeros(basis.N)
    tip[basis.nodal_dofs[1, mesh.p[0] == 2]] = 1e3 / 4
    return Plate(sp.csr_array(K), bars, np.repeat(mesh.p[0] == 0, 2), [kN * tip for kN in (100, 180, -180, 200, 0)])


def hand_over_matrices(model: Plate, method: str = "auto") -> np.ndarray:
    """The host gives eptruss its stiffness matrix, and eptruss solves."""
    bars = model.bars
    B = ept.Truss(bars.nodes, bars.members, AREA, bars.material, ~bars.fixed).B
    shape = AREA / bars.lengths
    system = ept.System(
        B, E * shape, YIELD_STRESS * AREA, kinematic=KINEMATIC * shape, host_stiffness=model.K, fixed=model.clamped
    )
    return ept.Analysis(system, method).run(model.loads).displacements


def keep_newton_loop(model: Plate) -> tuple[np.ndarray, list[list[float]]]:
    """The host iterates, and eptruss gives the bars' forces and tangent. Also returns each step's residuals."""
    analysis, free = ept.Analysis(model.bars), ~model.clamped
    u, answers, residuals = np.zeros(len(free)), [], []
    for loads in model.loads:
        residuals.append([])
        for _ in range(20):
            internal = model.K @ u + analysis.trial(displacements=u.reshape(-1, 2)).reactions.ravel()
            residuals[-1].append(np.abs(loads - internal)[free].max() / 1e5)
            if residuals[-1][-1] < 1e-10:
                break
            u[free] += spsolve((model.K + analysis.tangent())[free][:, free], (loads - internal)[free])
        else:
            raise RuntimeError("Newton's method did not converge")
        analysis.commit()
        answers.append(u.copy())
    return np.array(answers), residuals


if __name__ == "__main__":
    print("tip deflections, by eptruss: ", hand_over_matrices(plate())[:, -1])
    print("tip deflections, by the host:", keep_newton_loop(plate())[0][:, -1])
