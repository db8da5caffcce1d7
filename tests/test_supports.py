"""Springs, inclined supports and ties, against closed forms and a dense solver."""

import pickle

import constrained
import numpy as np
import pytest
import reference
import scipy.sparse as sp
import workloads
from scipy.spatial.transform import Rotation
from support import (
    LARGE_METHODS,
    METHODS,
    arch,
    arch_limit,
    assert_agrees,
    assert_close,
    bar,
    hanging,
    large,
    three_bar,
    truss_of,
)

import eptruss as ept

pytestmark = pytest.mark.filterwarnings("ignore::eptruss.LargeRotationWarning")
ELASTIC = ept.Material(1000)
KINDS = [("springs",), ("axes",), ("ties",), ("springs", "axes", "ties")]
SLOPE = np.array([[0.8, 0.6], [-0.6, 0.8]])


def totals(seed, case):
    random, loads = np.random.default_rng(seed), reference.random_history(seed, case)
    moves = [1e-3 * random.normal(size=case["fixed"].shape) * case["fixed"] for _ in loads]
    return list(zip(loads, moves, 3e-4 * random.normal(size=(len(loads), len(case["area"]))), strict=True))


def test_a_spring_shares_the_load_with_a_bar():
    step = ept.solve(bar(ELASTIC).replace(springs=[[0], [750]]), [[0], [100]])
    assert step.displacements[1] == pytest.approx(0.1)
    assert step.reactions.ravel() == pytest.approx([-25, -75])


def test_a_roller_on_a_slope():
    truss = ept.Truss([[0, 0], [2, 0]], [[0, 1]], 1, ELASTIC, [[1, 1], [0, 1]], axes={1: SLOPE})
    step = ept.solve(truss, [[0, 0], [0, -8]], [[0, 0], [0, 0.004]])
    assert step.forces == pytest.approx([-6])
    assert step.reactions[1] == pytest.approx([-6, 8])
    assert (step.displacements[1, 0], SLOPE[1] @ step.displacements[1]) == pytest.approx((-0.012, 0.004))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_random_histories(seed, kinds, method):
    case = constrained.random_case(seed, reference.LAWS[seed + (seed == 5)], 14, kinds=kinds)
    analysis, newton = ept.Analysis(truss_of(case), method, threads=1 + seed % 3), constrained.Newton(case)
    for total in totals(seed, case):
        assert_agrees(analysis.step(*total), newton.step(*total))


@pytest.mark.parametrize("method", ["factored", ept.Multilevel(8)])
@pytest.mark.parametrize("seed", range(4))
def test_larger_models_and_long_histories(seed, method):
    case = constrained.random_case(seed, "mixed", 90)
    analysis, newton = ept.Analysis(truss_of(case), method, threads=1 + seed % 3), constrained.Newton(case)
    loads = reference.random_history(seed, case)[0]
    for factor in (0.5, 0.6, 0.7, 0.8, -0.7, 0.9):
        assert_agrees(analysis.step(factor * loads), newton.step(factor * loads))


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize(("seed", "nodes"), [(0, 12), (1, 12), (2, 12), (3, 50)])
def test_large_displacements(seed, nodes, kinds, method):
    case = constrained.random_case(seed, "mixed", nodes, kinds=kinds)
    analysis, newton = large(truss_of(case), method), constrained.Newton(case, large=True)
    for loads, moves, strains in totals(seed, case)[:3]:
        assert_agrees(analysis.step(0.3 * loads, moves, strains), newton.step(0.3 * loads, moves, strains))
    _, directions, lengths = newton.strains_at(newton.u)
    unloading = newton.matrix(
        directions, case["E"] * case["area"] / newton.lengths, analysis.committed.forces / lengths
    )
    assert_close(analysis.tangent().toarray(), unloading + newton.host)


@pytest.mark.parametrize("deformed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_pushover_may_control_any_component_that_can_move(seed, deformed):
    case = constrained.random_case(seed, "mixed", 12)
    pattern = 0.3 * reference.random_history(seed, case)[0]
    for component in np.flatnonzero(case["ties"][0]):
        newton = constrained.Newton(case, deformed)
        expected = [newton.step(factor * pattern) for factor in (0.5, 1)]
        values = [u.flat[component] for u, _, _ in expected]
        if abs(values[0]) < 1e-9:  # the ties hold it
            continue
        analysis = ept.Analysis(truss_of(case), large_displacements=deformed)
        history = analysis.push(pattern, divmod(component, pattern.shape[1]), values)
        assert history.factors == pytest.approx([0.5, 1], rel=1e-5)
        assert_agrees(history[-1], expected[-1])


@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_limit_shakedown_and_buckling_factors(seed, kinds):
    case = constrained.random_case(seed, "perfect", 14, kinds=kinds)
    truss, newton, loads = truss_of(case), constrained.Newton(case), reference.random_history(seed, case)
    limit = ept.limit_load(truss, loads[0])
    assert limit.factor == pytest.approx(newton.shakedown_factor(loads[:1]), rel=2e-5)
    assert ept.shakedown(truss, loads).factor == pytest.approx(newton.shakedown_factor(loads), rel=2e-5)
    buckled = ept.buckling(truss, loads[0])
    assert buckled.factors[0] == pytest.approx(newton.buckling_factor(loads[0]), rel=1e-6)
    with pytest.raises(ept.CollapseError) as caught:
        ept.solve(truss, 1.01 * limit.factor * loads[0])
    for motion in (limit.mechanism, buckled.modes[0], caught.value.mechanism):
        assert np.abs(motion).max() == pytest.approx(1)
        assert np.abs(newton.rows @ motion.ravel()).max() < 1e-9


def test_an_arch_on_an_inclined_guide_snaps_where_the_upright_one_does():
    upright, load = arch(0.1), arch_limit(0.1)[1]
    tilted = upright.replace(nodes=upright.nodes @ SLOPE, axes={1: SLOPE})
    pattern = np.array([[0, 0], -SLOPE[1], [0, 0]])
    (point,) = large(tilted).trace(pattern).critical_points
    assert point.factor == pytest.approx(load, rel=1e-6)
    assert point.mode[1] == pytest.approx(-SLOPE[1] / 0.8)
    with pytest.raises(ept.InstabilityError) as caught:
        large(tilted).step(2 * load * pattern)
    assert caught.value.bound == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("method", LARGE_METHODS)
def test_a_post_on_a_spring_buckles_at_its_stiffness_times_its_height(method):
    post = ept.Truss([[0, 0], [0, 2]], [[0, 1]], 1, ept.Material(1e9), [[1, 1], [0, 0]], springs=[[0, 0], [5, 0]])
    assert ept.buckling(post, [[0, 0], [0, -1]]).factors == pytest.approx([10])
    with pytest.raises(ept.InstabilityError) as caught:
        large(post, method).step([[0, 0], [0, -40]])
    assert caught.value.bound == pytest.approx(0.25, abs=1e-4)
    with pytest.warns(ept.LargeRotationWarning):
        ept.solve(post, [[0, 0], [1e-3, -3]], method=method)


@pytest.mark.filterwarnings("error")
def test_a_stiff_spring_keeps_that_warning_quiet():
    post = ept.Truss([[0, 0], [0, 2]], [[0, 1]], 1, ept.Material(1e9), [[1, 1], [0, 0]], springs=[[0, 0], [500, 0]])
    assert ept.solve(post, [[0, 0], [1, -3]], method="multilevel").displacements[1, 0] == pytest.approx(0.002)


@pytest.mark.parametrize("method", ["factored", "multilevel"])
def test_a_turned_lattice_on_inclined_rollers_gives_the_turned_answer(method):
    work, turn = workloads.octet(5), Rotation.from_rotvec([0.4, -0.7, 0.2]).as_matrix()
    work.fixed = work.fixed & ((work.nodes[:, 1:2] == 0) | [False, False, True])
    straight = ept.solve(work.truss(), work.loads[0], method=method)
    axes = dict.fromkeys(np.flatnonzero(work.fixed.any(1)).tolist(), turn)
    step = ept.solve(work.truss().replace(nodes=work.nodes @ turn, axes=axes), work.loads[0] @ turn, method=method)
    assert_agrees(step, (straight.displacements @ turn, straight.forces, straight.reactions @ turn))
    assert step.iterations < 2 * straight.iterations


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_chain_of_ties_makes_one_platen(order):
    count = 3000
    nodes = np.c_[np.tile(np.arange(count), 2), np.repeat([0, 1], count)]
    fixed = np.c_[np.ones(2 * count, bool), nodes[:, 1] == 0]
    tops = (2 * np.arange(count, 2 * count) + 1)[::order]
    chain = sp.eye_array(4 * count, format="csr")
    members, loads = np.c_[np.arange(count), count + np.arange(count)], np.zeros(nodes.shape)
    loads[-1, 1] = count
    truss = ept.Truss(nodes, members, 1, ELASTIC, fixed, ties=chain[tops[1:]] - chain[tops[:-1]])
    assert_close(ept.solve(truss, loads).forces, np.ones(count))


@pytest.mark.parametrize("deformed", [False, True])
def test_parallel_rollers_leave_a_free_motion(deformed):
    truss = ept.Truss([[0, 0], [2, 0]], [[0, 1]], 1, ELASTIC, [[0, 1], [0, 1]], axes={0: SLOPE, 1: SLOPE})
    with pytest.raises(ept.MechanismError) as caught:
        ept.solve(truss, [[0, 0], [1, 0]], large_displacements=deformed)
    assert np.abs(caught.value.mechanism) == pytest.approx(np.array([[1, 0.75], [1, 0.75]]))
    with pytest.warns(ept.FreeMotionWarning):
        step = ept.solve(truss, [-1e-3 * SLOPE[0], 1e-3 * SLOPE[0]], large_displacements=deformed)
    assert step.forces == pytest.approx([1.25e-3], rel=1e-5)


@pytest.mark.parametrize("deformed", [False, True])
@pytest.mark.filterwarnings("error::eptruss.FreeMotionWarning")
def test_springs_alone_may_hold_a_truss_and_a_node_without_bars(deformed):
    springs = [[4, 4], [0, 4], [2, 5]]
    truss = ept.Truss([[0, 0], [2, 0], [5, 5]], [[0, 1]], 1, ELASTIC, np.zeros((3, 2)), springs=springs)
    step = ept.solve(truss, [[0, 0], [1, 0], [1, 1]], large_displacements=deformed)
    assert_close(step.displacements, np.array([[0.25, 0], [0.252, 0], [0.5, 0.2]]))


def test_checkpoints_pickles_and_replace_keep_them(tmp_path):
    case = constrained.random_case(1, "mixed", 12)
    first, second = totals(1, case)[:2]
    analysis, newton = ept.Analysis(truss_of(case).replace(area=1).replace(area=case["area"])), constrained.Newton(case)
    analysis.step(*first)
    analysis.save(tmp_path / "state.npz")
    newton.step(*first)
    expected = newton.step(*second)
    for copy in (ept.Analysis.load(tmp_path / "state.npz"), pickle.loads(pickle.dumps(analysis))):
        assert_agrees(copy.step(*second), expected)


def test_the_stiffness_matrix_is_along_the_axes_and_has_the_springs():
    case = constrained.random_case(1, "mixed", 12, kinds=("springs", "axes"))
    newton = constrained.Newton(case)
    unknowns = newton.turn[~newton.held]
    assert_close(truss_of(case).stiffness_matrix.toarray(), unknowns @ newton.evaluate(newton.u)[1] @ unknowns.T)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"springs": hanging(1)}, "springs must be finite and not negative, but is -1 at node d along y"),
        ({"springs": [1, 2]}, r"springs must have shape \(4, 2\)"),
        ({"axes": {3: [[1, 0], [0.1, 1]]}}, "axes of node d must be orthonormal .* rows 0 and 1 have the product 0.1"),
        ({"axes": {3: [[0.7071, 0.7071], [-0.7071, 0.7071]]}}, "axes of node d .* row 0 has the length 0.99999"),
        ({"axes": {3: [[np.nan, 0], [0, 1]]}}, "axes of node d must be finite"),
        ({"axes": {3: [1, 0]}}, r"axes of node d must have shape \(2, 2\)"),
        ({"axes": {4: SLOPE}}, "axes has the key 4"),
        ({"axes": [SLOPE]}, "axes must map node indices"),
        ({"ties": np.ones((1, 7))}, "a column for each of the 8 components"),
        ({"ties": np.full((2, 8), np.inf)}, "ties must be finite, but is inf at tie 0, column 0"),
    ],
)
def test_bad_input_names_its_place(change, message):
    with pytest.raises(ept.ModelError, match=message):
        three_bar(ELASTIC).replace(node_labels=list("abcd"), **change)


def test_ties_may_repeat_the_supports_but_not_contradict_them():
    ties = np.zeros((2, 8))
    ties[0, [0, 6]] = ties[1, [4, 6]] = 1, -1
    analysis, moves = ept.Analysis(three_bar(ELASTIC).replace(ties=ties)), np.zeros((4, 2))
    moves[:3, 0] = 0.01
    assert analysis.step(displacements=moves).displacements[3] == pytest.approx([0.01, 0])
    moves[2, 0] = 0.02
    with pytest.raises(ept.ModelError, match=r"tie 1 contradicts the supports.* at node 2 along x"):
        analysis.step(displacements=moves)
    with pytest.raises(ept.ModelError, match="node 3 along x is fixed"):
        analysis.push(hanging(1, 1), (3, 0), [0.1])


@pytest.mark.parametrize("control", ["push", "held", "trace"])
def test_a_pattern_that_acts_on_a_support_counts_in_its_reaction(control):
    analysis, pattern = (
        ept.Analysis(arch(0.1), large_displacements=control != "push"),
        np.array([[1, 2], [3, -1], [0, 0]]),
    )
    history = analysis.trace(pattern) if control == "trace" else analysis.push(pattern, (1, 1), [-1e-3, -2e-3])
    assert_close(history.reactions.sum(1), -np.outer(history.factors, pattern.sum(0)))


@pytest.mark.parametrize("stiffness", [1e3, 1e9, 1e12, 1e15, 1e18])
def test_an_inclined_spring_is_accurate_or_warns(stiffness, recwarn):
    truss = ept.Truss([[0, 0], [2, 0]], [[0, 1]], 1, ELASTIC, [[1, 1], [0, 0]], axes={1: SLOPE})
    step = ept.solve(truss.replace(springs=[[0, 0], [0, stiffness]]), [[0, 0], [0, -8]])
    warned = any("too stiff for the movement of node 1" in str(warning.message) for warning in recwarn)
    assert warned == (stiffness > 1e9)
    assert step.forces == pytest.approx([-6])
    assert warned or step.reactions[1] == pytest.approx([-6, 8])


def test_a_spring_along_an_axis_may_be_as_stiff_as_a_support():
    step = ept.solve(three_bar(ELASTIC).replace(springs=hanging(-1e25)), hanging(3, 2))
    assert step.reactions[3] == pytest.approx([0, 3])
    assert step.forces == pytest.approx([2**0.5, 0, -(2**0.5)], abs=1e-9)
