"""Springs, axes, ties and stages on the structures that they are meant for, and where round-off gets in their way."""

import itertools
import warnings

import constrained
import numpy as np
import periodic_cell
import pytest
import reference
import structures
from support import LARGE_METHODS, assert_agrees, truss_of

import eptruss as ept

SLOPE = np.array([[0.8, 0.6], [-0.6, 0.8]])


def girder(bays, depth):
    """Cross-braced and unsupported, with the numbers of its nodes by column and row."""
    nodes = np.argwhere(np.ones((bays + 1, depth + 1)))
    at = np.arange(len(nodes)).reshape(bays + 1, -1)
    ends = (at[:-1], at[1:]), (at[:, :-1], at[:, 1:]), (at[:-1, :-1], at[1:, 1:]), (at[1:, :-1], at[:-1, 1:])
    members = np.vstack([np.c_[a.ravel(), b.ravel()] for a, b in ends])
    areas = np.random.default_rng(0).uniform(2e-4, 1e-3, len(members))
    return structures.case_of(nodes, members, np.zeros(nodes.shape, bool), None, areas, 1e10), at


def quietly(truss, loads, **options):
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", ept.LargeRotationWarning)
        return ept.solve(truss, loads, **options)


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("large", [False, True])
def test_an_uneven_periodic_cell_loses_a_strut(large, method):
    truss, pulled = periodic_cell.cell(3)
    areas = np.random.default_rng(0).uniform(1e-7, 3e-7, len(truss.members))
    case = structures.case_of(truss.nodes, truss.members, truss.fixed, None, areas, 1e10)
    case["ties"], moves = truss.ties.toarray(), np.zeros(truss.nodes.shape)
    moves[pulled, 0] = 5e-5
    solvers = ept.Analysis(truss_of(case), method, large_displacements=large), constrained.Newton(case, large)
    for _ in range(2):
        assert_agrees(*(solver.step(displacements=moves) for solver in solvers))
        for solver in solvers:
            solver.change(active=np.arange(len(areas)) != 4)


@pytest.mark.parametrize("method", LARGE_METHODS)
def test_a_bed_of_penalty_springs_holds_as_supports_do(method):
    case, at = girder(10, 2)
    held, loads = case["fixed"].copy(), np.zeros(case["nodes"].shape)
    held[at[:, 0], 1], held[0], loads[at[4, -1], 1] = True, True, -4e5
    step = quietly(truss_of(case | {"springs": 1e25 * held}), loads, method=method)
    assert_agrees(step, constrained.Newton(case | {"fixed": held}).step(loads))


@pytest.mark.parametrize("method", LARGE_METHODS)
def test_an_inclined_penalty_spring_is_accurate_or_warns(method):
    case, at = girder(10, 2)
    normal, loads = case["fixed"].copy(), np.zeros(case["nodes"].shape)
    case["fixed"][0], normal[at[-1, 0], 1], loads[at[4, -1], 1], case["axes"] = True, True, -2e5, {30: SLOPE}
    expected = constrained.Newton(case | {"fixed": case["fixed"] | normal}).step(loads)
    assert_agrees(quietly(truss_of(case | {"springs": 1e15 * normal}), loads, method=method), expected)
    with pytest.warns(UserWarning, match="spring is too stiff for the movement of node 30"):
        ept.solve(truss_of(case | {"springs": 1e18 * normal}), loads, method=method)


def test_redundant_rigid_links_warn_once_they_are_rounded():
    case, at = girder(4, 3)
    case["nodes"] += np.random.default_rng(0).uniform(-0.2, 0.2, case["nodes"].shape)
    case["ties"] = reference.compatibility(case["nodes"], list(itertools.combinations(at[:, -1], 2)))[0]
    loads = np.zeros(case["nodes"].shape)
    case["fixed"][at[:, 0]], loads[at[0, -1]] = True, (1e4, -1e4)
    assert_agrees(quietly(truss_of(case), loads), constrained.Newton(case).step(loads))
    for analyse in (ept.solve, ept.buckling, ept.limit_load):
        with pytest.warns(UserWarning, match="not quite, imply tie 7"):
            analyse(truss_of(case | {"ties": case["ties"].round(7)}), loads)
