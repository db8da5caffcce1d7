"""Independent answers: a dense Newton solver with its own return mapping, and HiGHS for limit loads.

Nothing here uses eptruss. A case is a plain dictionary, so that both sides read the same numbers.
"""

import numpy as np
from scipy.optimize import brentq, linprog
from scipy.spatial import Delaunay

LAWS = ("isotropic", "kinematic", "mixed", "unequal", "piecewise", "plateau", "cables", "some elastic", "perfect")


def compatibility(nodes, members):
    nodes, members = np.asarray(nodes, float), np.asarray(members)
    B = np.zeros((len(members), *nodes.shape))
    spans = nodes[members[:, 1]] - nodes[members[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    for row, (a, b), span, length in zip(B, members, spans, lengths, strict=True):
        row[a], row[b] = -span / length, span / length
    return B.reshape(len(members), -1), lengths


def random_case(seed, law, nodes=None, dim=None):
    """A stable truss. Its hardening is a curve of stress gain against plastic strain, with a last slope."""
    random = np.random.default_rng(seed)
    dim = dim or int(random.integers(1, 4))
    points = random.uniform(0, 3, (nodes or int(random.integers(6, 16)), dim))
    if dim == 1:
        members = np.array([(i, j) for i in range(len(points)) for j in (i + 1, i + 2) if j < len(points)])
    else:
        cells = np.sort(Delaunay(points).simplices, axis=1)
        members = np.unique([cell[[i, j]] for cell in cells for j in range(dim + 1) for i in range(j)], axis=0)
    fixed = np.zeros(points.shape, bool)
    fixed[np.argsort(points[:, -1])[: dim + 1]] = True
    m = len(members)
    case = {
        "law": law, "nodes": points, "members": members, "fixed": fixed, "area": 10 ** random.uniform(-4, -3, m),
        "E": 200e9, "tension": random.uniform(150e6, 300e6, m), "kinematic": 0.0, "slope": 0.0,
        "strains": np.zeros(1), "gains": np.zeros(1),
    }  # fmt: skip
    H = 200e9 * 10 ** random.uniform(-2, -0.5)
    case["slope"] = {"kinematic": 0.0, "perfect": 0.0, "piecewise": H / 5}.get(law, H)
    case["kinematic"] = H * (law in ("kinematic", "mixed", "unequal"))
    if law == "piecewise":
        case["strains"], case["gains"] = np.cumsum([0, 20e6 / H, 60e6 / H]), np.array([0, 20e6, 50e6])
    if law == "plateau":
        case["tension"], case["slope"] = np.full(m, 235e6), 0.0
        case["strains"], case["gains"] = np.array([0, 0.002, 0.03, 10]), np.array([0, 0, 200e6, 2e10])
    if law == "some elastic":
        case["tension"][random.random(m) < 0.3] = np.inf
    case["compression"] = case["tension"] * (0.4 if law == "unequal" else 1)
    if law == "cables":  # beside every third member, so that the structure stays stable
        extra = np.arange(0, m, 3)
        cable = np.arange(len(extra)) % 2 == 0
        case["members"], case["area"] = (
            np.vstack([members, members[extra]]),
            np.r_[case["area"], 3 * case["area"][extra]],
        )
        case["tension"] = np.r_[case["tension"], np.where(cable, 200e6, 0)]
        case["compression"] = np.r_[case["compression"], np.where(cable, 0, 200e6)]
    return case


def random_history(seed, case, steps=4):
    """Loads that reverse and cause yielding, but stay below collapse."""
    random = np.random.default_rng(seed + 1)
    patterns = random.normal(size=(2, *case["nodes"].shape))
    loads = [np.tensordot(random.normal(size=2), patterns, 1) for _ in range(steps)]
    low, high = (0.7, 0.99) if case["law"] == "perfect" else (0.6, 1.3)
    rigid_plastic = case | {key: np.minimum(case[key], 300e6) for key in ("tension", "compression")}
    return [load * limit_factor(rigid_plastic, load) * random.uniform(low, high) for load in loads]


def limit_factor(case, live, dead=0):
    B, free = compatibility(case["nodes"], case["members"])[0], ~np.ravel(case["fixed"])
    limits = np.array([-case["compression"] * case["area"], case["tension"] * case["area"]]).T
    unit, size = np.abs(limits[np.isfinite(limits)]).max(), np.abs(live).max()
    result = linprog(
        np.r_[np.zeros(len(B)), -1],
        A_eq=np.c_[B.T[free], -np.ravel(live)[free] / size],
        b_eq=(np.ravel(dead) + np.zeros(len(free)))[free] / unit,
        bounds=[*(limits / unit), (0, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return np.inf if result.status == 3 else result.x[-1] * unit / size


class Newton:
    """Total strains in, stresses by a return mapping that interpolates the curve. `host` is a dense matrix."""

    def __init__(self, case, host=None):
        self.case = case
        self.B, self.lengths = compatibility(case["nodes"], case["members"])
        self.free = ~np.ravel(case["fixed"])
        self.host = np.zeros((len(self.free),) * 2) if host is None else host
        self.u, self.plastic, self.accumulated = np.zeros(len(self.free)), *np.zeros((2, len(self.B)))
        self.strains = np.append(case["strains"], case["strains"][-1] + 1e6)
        self.gains = np.append(case["gains"], case["gains"][-1] + 1e6 * case["slope"])

    def law(self, strain):
        case, E, kinematic = self.case, self.case["E"], self.case["kinematic"]
        trial = E * (strain - self.plastic)
        sign = np.where(trial > kinematic * self.plastic, 1, -1)
        limit = np.where(sign > 0, case["tension"], case["compression"])
        drive = sign * (trial - kinematic * self.plastic) - np.where(limit < np.inf, limit, 1e300)
        curve = (E + kinematic) * self.strains + self.gains
        reached = np.interp(drive + (E + kinematic) * self.accumulated, curve, self.strains)
        gap = ((trial > 0) & (case["tension"] == 0)) | ((trial < 0) & (case["compression"] == 0))
        slip = np.where(gap | (limit == 0), 0, np.maximum(reached - self.accumulated, 0))
        slopes = np.diff(self.gains) / np.diff(self.strains)
        H = kinematic + slopes[np.clip(np.searchsorted(self.strains, reached) - 1, 0, len(slopes) - 1)]
        return (
            np.where(gap, 0, trial - E * sign * slip),
            np.where(gap, 0, np.where(slip > 0, E * H / (E + H), E)),
            sign * slip,
        )

    def step(self, loads=0, displacements=0, initial_strains=0):
        B, free, area, E = self.B, self.free, self.case["area"], self.case["E"]
        f, u = np.ravel(loads) + 0 * self.u, np.where(free, self.u, np.ravel(displacements))

        def evaluate(u):
            stress, tangent, slip = self.law(B @ u / self.lengths - initial_strains)
            return (B.T @ (stress * area) + self.host @ u - f) * free, stress * area, tangent, slip

        scale = np.abs(evaluate(u)[0]).max() + np.abs(f).max()
        for _ in range(3000):
            g, forces, tangent, slip = evaluate(u)
            weights = np.maximum(tangent, 1e-8 * E) * area / self.lengths
            noise = 1e-15 * (np.abs(B.T) @ (E * area / self.lengths * (np.abs(B) @ np.abs(u)))).max()
            if np.abs(g).max() <= max(1e-13 * scale, noise):
                break
            d = 0 * u
            d[free] = -np.linalg.solve(((B.T * weights) @ B + self.host)[np.ix_(free, free)], g[free])

            def slope(alpha, u=u, d=d):
                return evaluate(u + alpha * d)[0] @ d

            u = u + d * (brentq(slope, 0, 1, xtol=1e-15) if slope(1) > 0 > slope(0) else 1)
        else:
            raise RuntimeError("the reference did not converge")
        self.u, self.plastic, self.accumulated = u, self.plastic + slip, self.accumulated + np.abs(slip)
        return u.reshape(np.shape(self.case["nodes"])), forces
