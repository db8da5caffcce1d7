"""Load combinations and their envelopes, against closed forms and a dense solver."""

import pickle
import warnings

import constrained
import numpy as np
import pytest
import reference
import structures
from support import (
    METHODS,
    ON_APEX,
    arch,
    arch_limit,
    arch_load,
    assert_agrees,
    assert_close,
    bar,
    hanging,
    three_bar,
    truss_of,
)

import eptruss as ept

PLASTIC = ept.Material(1000, 1)
HANGING = {"down": hanging(1), "side": hanging(0, 1)}
SHARES = np.array([0.5, 1, 0.5]) / (1 + 0.5**0.5)  # of a downward load on `three_bar`
SWAY = np.array([1, 0, -1]) / 2**0.5  # of a sideways one


def total(cases, factors):
    return sum(factor * cases[case] for case, factor in factors.items())


def random_combinations(random, cases, count):
    return {f"c{i}": dict(zip(cases, random.uniform(-1.5, 1.5, len(cases)), strict=True)) for i in range(count)}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kinds", [(), ("springs", "axes", "ties")])
@pytest.mark.parametrize("seed", range(5))
def test_elastic_and_plastic_combinations_each_start_from_the_virgin_state(seed, kinds, method):
    case, random = constrained.random_case(seed, reference.LAWS[seed], 14, kinds=kinds), np.random.default_rng(seed)
    cases = dict(enumerate(reference.random_history(seed, case)[:2]))
    combinations = {(size, i): {0: size * random.random(), 1: size / 3} for size in (1, 0.01, 0.7) for i in range(2)}
    results = ept.combine(truss_of(case), cases, combinations, method=method)
    assert list(results) == list(combinations)
    for name, factors in combinations.items():
        assert_agrees(results[name], constrained.Newton(case).step(total(cases, factors)))


@pytest.mark.parametrize("options", [{"method": "factored"}, {"method": ept.Multilevel(8)}, {"path_tol": 1e-3}])
def test_elastic_combinations_take_only_the_iterations_of_their_cases(options):
    case, random = constrained.random_case(1, "mixed", 90), np.random.default_rng(0)
    cases = dict(enumerate(100 * random.normal(size=(9, *case["nodes"].shape))))
    combinations, truss = random_combinations(random, cases, 100), truss_of(case)
    results = ept.combine(truss, cases, combinations, **options)
    assert [name for name, step in results.items() if step.iterations] == ["c0"]
    alone = sum(ept.solve(truss, loads, **options).iterations for loads in cases.values())
    assert results["c0"].iterations <= 1.5 * alone + len(cases)
    for name in ("c0", "c50", "c99"):
        assert_agrees(results[name], constrained.Newton(case).step(total(cases, combinations[name])))


@pytest.mark.parametrize("method", ["factored", ept.Multilevel(8)])
def test_cases_that_cancel_keep_the_accuracy(method):
    case, random = constrained.random_case(1, "mixed", 90), np.random.default_rng(0)
    large, small = 100 * random.normal(size=(2, *case["nodes"].shape))
    rests = (1, 1e-1, 3e-2, 1e-3, 1e-6, 1e-9)
    cases = {"large": large, "near": large + 1e-9 * small, "small": small}
    combinations = {rest: {"large": -1, "near": 1, "small": rest} for rest in (*rests, 0)}
    results = ept.combine(truss_of(case), cases, combinations | {"nothing": {}}, method=method)
    for name, factors in combinations.items():
        assert_agrees(results[name], constrained.Newton(case).step(total(cases, factors)))
    assert not results["nothing"].displacements.any()


def test_a_collapse_is_a_result_and_spoils_no_other():
    combinations = {"light": {"down": 1}, "heavy": {"down": 4}, "yielding": {"down": 2.2}, "up": {"down": -1}}
    results = ept.combine(three_bar(PLASTIC), HANGING, combinations)
    assert isinstance(results["heavy"], ept.CollapseError)
    assert str(results["heavy"]).startswith("combination 'heavy': ")
    assert results["heavy"].bound == pytest.approx((1 + 2**0.5) / 4, rel=1e-4)
    assert results["yielding"].forces == pytest.approx([1.2 / 2**0.5, 1, 1.2 / 2**0.5])
    assert results["up"].forces == pytest.approx(-SHARES)
    assert not results["up"].plastic_strains.any()
    with pytest.raises(ept.Error, match="1 of 4 combinations failed: 'heavy'"):
        results.envelope("forces")
    assert results.envelope("forces", ignore_failed=True).high_in.tolist() == ["yielding"] * 3
    with pytest.raises(ept.Error, match="No other is left"):
        ept.combine(three_bar(PLASTIC), HANGING, {"heavy": {"down": 4}}).envelope("forces", ignore_failed=True)


def test_an_envelope_names_what_governs():
    combinations = {"east": {"down": 1, "side": 0.2}, "west": {"down": 0.9, "side": -0.2}, "up": {"down": -0.1}}
    results = pickle.loads(pickle.dumps(ept.combine(three_bar(PLASTIC), HANGING, combinations)))
    forces = results.envelope("forces")
    assert forces.low == pytest.approx(-0.1 * SHARES)
    assert forces.high == pytest.approx(np.maximum(SHARES + 0.2 * SWAY, 0.9 * SHARES - 0.2 * SWAY))
    assert (forces.low_in.tolist(), forces.high_in.tolist()) == (["up"] * 3, ["east", "east", "west"])
    assert results.envelope("displacements").low_in[3].tolist() == ["west", "east"]
    assert results.envelope("utilisation").high == pytest.approx(forces.high)
    with pytest.raises(TypeError):
        results["up"] = None
    with pytest.raises(ept.ModelError, match="not 'method'"):
        results.envelope("method")


def test_cables_go_slack_and_struts_buckle():
    combinations = {"taut": {"down": 1}, "sway": {"down": 1, "side": 0.8}, "half": {"down": 0.5}}
    cables = ept.combine(three_bar(ept.Material(1000, compression_yield_stress=0)), HANGING, combinations)
    assert cables["sway"].forces == pytest.approx([0.8 * 2**0.5, 0.2, 0])
    struts = three_bar(ept.Material(1000)).replace(inertia=0.1 * 2 / (1000 * np.pi**2))
    with pytest.warns(ept.BucklingWarning, match=r"member 2.*first in combination 'sway'"):
        assert ept.combine(struts, HANGING, combinations)["sway"].forces[2] == pytest.approx(-0.1)


def test_a_law_with_no_elastic_range_is_not_superposed():
    truss = bar(ept.Material.menegotto_pinto(1000, 1, 0.02, R0=3))
    ratios = np.array([0.1, 0.5, -2])  # of the strain to the yield strain
    stresses = 0.02 * ratios + 0.98 * ratios / (1 + np.abs(ratios) ** 3) ** (1 / 3)
    results = ept.combine(truss, {"pull": [[0], [0.5]]}, {stress: {"pull": stress} for stress in stresses})
    assert [step.strains[0] for step in results.values()] == pytest.approx(ratios / 1000)


def test_the_change_of_shape_is_judged_by_the_combination():
    cases = {"snow": arch_limit(0.1)[1] * ON_APEX, "lift": -0.99 * arch_limit(0.1)[1] * ON_APEX}
    light = {i: {"snow": i, "lift": i} for i in (1, 2, 3)}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ept.combine(arch(0.1), cases, light)
    with pytest.warns(ept.LargeRotationWarning, match="first in combination 'snow'"):
        ept.combine(arch(0.1), cases, light | {"snow": {"snow": 0.9}})


def test_large_displacements_are_not_superposed():
    combinations = {drop: {"snow": arch_load(0.1, drop)} for drop in (0.03, 0.01)} | {"over": {"snow": 1}}
    results = ept.combine(arch(0.1), {"snow": ON_APEX}, combinations, large_displacements=True)
    assert [results[drop].displacements[1, 1] for drop in (0.03, 0.01)] == pytest.approx([-0.03, -0.01])
    assert results["over"].bound == pytest.approx(arch_limit(0.1)[1], abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_mechanism_is_judged_by_the_combination(method):
    loose = ept.Truss([[0], [2]], [[0, 1]], 1, ept.Material(1000), [[0], [0]])
    cases = {"left": [[-1], [0]], "right": [[0], [1]]}
    combinations = {"alone": {"left": 1}, "pull": {"left": 3, "right": 3}, "push": {"left": -1, "right": -1}}
    with pytest.warns(ept.FreeMotionWarning):
        results = ept.combine(loose, cases, combinations, method=method)
    assert isinstance(results["alone"], ept.MechanismError)
    assert results["pull"].displacements.ravel() == pytest.approx([-0.003, 0.003])
    assert results["push"].forces == pytest.approx([-1])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["factored", "multilevel"])
@pytest.mark.parametrize("size", [6, 16])
def test_cases_that_excite_a_floppy_network_may_balance_each_other(size, method):
    case, random = structures.elastic(structures.fibre_network(size, 0.55, 0)), np.random.default_rng(0)
    B, lengths = reference.compatibility(case["nodes"], case["members"])
    carried, stray = (B.T @ random.normal(size=len(B))).reshape(-1, 2), random.normal(size=case["nodes"].shape)
    cases = {"one": carried + stray, "other": carried - stray}
    combinations = {"alone": {"one": 1}} | {factor: {"one": factor, "other": factor} for factor in (1, -2)}
    results = ept.combine(truss_of(case), cases, combinations, method=method)
    assert isinstance(results["alone"], ept.MechanismError)
    free, k = ~case["fixed"].ravel(), case["E"] * case["area"] / lengths
    u = np.linalg.pinv(B[:, free].T * k @ B[:, free], 1e-12) @ (-4 * carried.ravel()[free])
    assert_close(results[-2].forces, k * (B[:, free] @ u))
    assert_close(results[-2].displacements.ravel()[free], u)


def test_a_system_and_a_model_without_unknowns():
    combinations = {factor: {"pull": factor} for factor in (2, 10)}
    system = ept.System([[1.0]], 3, 3, host_stiffness=[[1.0]])
    results = ept.combine(system, {"pull": [1]}, combinations)
    assert [step.displacements[0] for step in results.values()] == pytest.approx([0.5, 7])
    with pytest.raises(ept.ModelError, match="needs the geometry"):
        ept.combine(system, {"pull": [1]}, combinations, large_displacements=True)
    held = three_bar(PLASTIC).replace(fixed=np.ones((4, 2)))
    assert_close(ept.combine(held, {"pull": hanging(1)}, combinations)[10].reactions, -hanging(10))


def test_a_solve_that_is_stopped_is_a_result():
    results = ept.combine(three_bar(PLASTIC), HANGING, {1: {"down": 1}, 2: {"down": 2}}, callback=lambda _: True)
    assert all(isinstance(result, ept.ConvergenceError) for result in results.values())


def test_loads_that_overflow_are_refused():
    results = ept.combine(three_bar(PLASTIC), {"huge": hanging(1e200)}, {"c": {"huge": 1e200}})
    assert isinstance(results["c"], ept.ModelError)


@pytest.mark.parametrize(
    ("cases", "combinations", "message"),
    [
        (HANGING, {"c": {"snow": 0}}, "combination 'c' has the unknown case 'snow'; the cases are 'down', 'side'"),
        (HANGING, {"c": {"down": np.nan}}, "factor of case 'down' in combination 'c'"),
        (HANGING, {"c": {"down": "1.5"}}, "factor of case 'down' in combination 'c'"),
        (HANGING, {"c": {"down": 10**400}}, "factor of case 'down' in combination 'c'"),
        (HANGING, {"c": [1, 2]}, "combination 'c' must map cases to factors"),
        (HANGING, {}, "at least one"),
        (HANGING, [{"down": 1}], "combinations must map names"),
        ([hanging(1)], {"c": {0: 1}}, "cases must map names"),
        ({"snow": [1, 2]}, {"c": {}}, r"case 'snow' must have shape \(4, 2\)"),
        ({"snow": hanging(np.inf)}, {"c": {}}, "case 'snow' must be finite, but is -inf at node 3 along y"),
    ],
)
def test_bad_input_is_named(cases, combinations, message):
    with pytest.raises(ept.ModelError, match=message):
        ept.combine(three_bar(PLASTIC), cases, combinations)
