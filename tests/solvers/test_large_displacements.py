"""Stable equilibria in the deformed shape, against closed forms, a dense solver and OpenSees."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import corotational
import numpy as np
import pytest
import reference
import structures
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from support import LARGE_METHODS, ON_APEX, arch, arch_load, assert_close, error_of, large, truss_of

import eptruss as ept

SETTINGS = [{"method": method} for method in (*LARGE_METHODS, ept.Factored("superlu"))]


def stable_history(seed, case, moved=False, strained=False):
    """Totals that yield members and reverse, with the dense answers. A step that would be unstable is left out."""
    random, newton, history = np.random.default_rng(seed), corotational.Newton(case), []
    for loads in reference.random_history(seed, case):
        moves = 2e-3 * moved * case["fixed"] * random.normal(size=loads.shape)
        strains = 1e-3 * strained * random.normal(size=len(case["area"]))
        for share in (1, 0.6):
            try:
                history.append(((share * loads, moves, strains), newton.step(share * loads, moves, strains)))
                break
            except corotational.Unstable:
                continue
    assert len(history) >= 2
    assert newton.accumulated.any()
    return history


@pytest.mark.parametrize("law", reference.LAWS)
@pytest.mark.parametrize(("seed", "dim"), [(0, 2), (1, 3), (2, 2), (3, 1)])
def test_random_histories(law, seed, dim):
    case = reference.random_case(seed, law, 10, dim)
    history = stable_history(seed, case, moved=seed == 1, strained=seed == 2)
    for settings in SETTINGS:
        analysis = large(truss_of(case), **settings)
        for totals, (u, q) in history:
            step = analysis.step(*totals)
            assert_close(step.displacements, u)
            assert_close(step.forces, q)


def test_two_threads():
    case = structures.block(0, 3, kinematic=2e10)
    loads = 1.2 * reference.limit_factor(case, case["pattern"]) * case["pattern"]
    newton, analysis = corotational.Newton(case), large(truss_of(case), threads=2)
    for factor in (1, -0.9):
        (u, q), step = newton.step(factor * loads), analysis.step(factor * loads)
        assert step.plastic_strains.any()
        assert_close(step.displacements, u)
        assert_close(step.forces, q)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("ops")
def test_plastic_histories_against_opensees(seed):
    case = structures.block(seed, 3, kinematic=2e10)
    wave = np.interp(np.arange(1, 41), [0, 10, 30, 40], [0, 1.1, -1.2, 0.3])
    factors = wave * reference.limit_factor(case, case["pattern"])
    u, q = map(np.array, zip(*corotational.opensees(case, factors), strict=True))
    for settings in SETTINGS:
        history = large(truss_of(case), **settings).run(np.multiply.outer(factors, case["pattern"]))
        assert history.plastic_strains.any()
        assert_close(history.displacements, u)
        assert_close(history.forces, q)


@pytest.mark.parametrize("method", LARGE_METHODS)
def test_a_cantilever_bent_through_a_large_angle_in_one_step(method):
    case = structures.lattice_column(12, 0.25)
    loads = 200 * case["pattern"][:, ::-1]
    (u, q), step = corotational.Newton(case).step(loads), large(truss_of(case), method).step(loads)
    assert u[-1, 1] < -6
    assert_close(step.displacements, u)
    assert_close(step.forces, q)


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("degrees", [1e-4, 30, 90, 179, 180, 250])
def test_a_rigid_rotation_strains_nothing(degrees, dim, method):
    truss = truss_of(reference.random_case(0, "mixed", 9, dim))
    axis = np.array([0, 0, 1] if dim == 2 else [2, -1, 2]) / (1 if dim == 2 else 3)
    turn = Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()[:dim, :dim]
    motion = truss.nodes @ turn.T - truss.nodes + degrees / 100
    step = large(truss, method).step(displacements=motion * truss.fixed)
    assert_close(step.displacements, motion)
    assert np.abs(step.strains).max() < 1e-9
    assert not step.plastic_strains.any()


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("size", [1e-7, 1e-14])
def test_tiny_loads_give_the_small_displacement_answer(size, method):
    case = structures.block(0, 2)
    (u, q), step = (
        reference.Newton(case).step(case["pattern"]),
        large(truss_of(case), method).step(size * case["pattern"]),
    )
    assert_close(step.displacements, size * u)
    assert_close(step.forces, size * q)


@pytest.mark.parametrize(("metre", "newton"), [(1e3, 1), (1e-3, 1e-9), (1e9, 1e12)])
def test_units_do_not_matter(metre, newton):
    truss = ept.Truss(
        metre * arch(0.3).nodes, [[0, 1], [1, 2]], metre**2, ept.Material(1000 * newton / metre**2), arch(0.3).fixed
    )
    step = large(truss).step(newton * arch_load(0.3, 0.1) * ON_APEX)
    assert_close(step.displacements, 0.1 * metre * ON_APEX)


@pytest.mark.parametrize("law", ["mixed", "plateau", "cables"])
def test_the_tangent_by_finite_differences(law):
    case, random = reference.random_case(0, law, 8, 3), np.random.default_rng(0)
    analysis = large(truss_of(case | {"fixed": np.ones((8, 3), bool)}))
    first, u, direction = 3e-2 * random.normal(size=(3, 8, 3))
    analysis.step(displacements=first)
    ahead, behind, _ = (analysis.trial(displacements=u + h * direction).reactions for h in (1e-6, -1e-6, 0))
    assert_close(analysis.tangent() @ direction.ravel(), (ahead - behind).ravel() / 2e-6)


def test_reactions_and_the_committed_tangent():
    case = structures.lattice_column(4)
    loads, newton, analysis = 1e3 * case["pattern"][:, ::-1], corotational.Newton(case), large(truss_of(case))
    internal, K, _, _ = newton.evaluate(newton.step(loads)[0].ravel())
    assert_close(analysis.step(loads).reactions, internal.reshape(-1, 2) * case["fixed"])
    assert_close(analysis.tangent().toarray(), K)


@pytest.mark.parametrize("law", ["mixed", "piecewise", "cables"])
def test_trials_checkpoints_pickles_and_sweeps_keep_the_state(law, tmp_path):
    case = reference.random_case(0, law, 10, 2)
    history, analysis = stable_history(0, case), large(truss_of(case))
    for totals, (u, q) in history:
        analysis.trial(-0.3 * totals[0])
        analysis.revert()
        analysis.save(tmp_path / "state")
        for each in (ept.Analysis.load(tmp_path / "state"), pickle.loads(pickle.dumps(analysis)), analysis):
            step = each.step(*totals)
            assert_close(step.displacements, u)
            assert_close(step.forces, q)
    job = ept.Job(analysis.model, [totals[0] for totals, _ in history])
    with ThreadPoolExecutor(2) as executor:
        for result in ept.sweep([job, job], executor, large_displacements=True):
            assert_close(result.displacements[-1], u)


def test_refusals():
    system = ept.System([[1.0]], 1, 1)
    with pytest.raises(ept.ModelError, match="System"):
        large(system)
    for method in ("apg", ept.APG()):
        with pytest.raises(ept.ModelError, match=r"(?i)apg.*large|large.*apg"):
            large(arch(0.1), method)


def chain(links, material, far_end_held=True, dim=2):
    """Links of unit length and area along x."""
    fixed = np.zeros((links + 1, dim), bool)
    fixed[0], fixed[-1] = True, far_end_held
    nodes = np.outer(np.arange(links + 1), np.eye(dim)[0])
    return ept.Truss(nodes, np.c_[:links, 1 : links + 1], 1.0, material, fixed)


CABLE = ept.Material(1e6, compression_yield_stress=0)


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("material", [ept.Material(1e6), CABLE], ids=["bars", "cable"])
@pytest.mark.parametrize(("links", "dim", "load"), [(2, 2, 1e-3), (2, 3, 1e5), (9, 3, 10), (40, 2, 100)])
@pytest.mark.parametrize("strain", [0, -1e-3, 0.05], ids=["straight", "prestressed", "too long"])
def test_a_cable_sags_into_its_funicular_polygon(strain, links, dim, load, material, method):
    if strain > 0 and material is not CABLE:
        strain = 0  # a line of bars that are too long buckles instead
    shears = load * (np.arange(links) - (links - 1) / 2)

    def spans(pull):
        forces = np.hypot(pull, shears)
        return np.c_[np.full(links, pull), shears] * ((1 + strain) / forces + 1e-6)[:, None]

    pull = brentq(lambda pull: spans(pull)[:, 0].sum() - links, 1e-9, 1e9, xtol=1e-14)
    truss = chain(links, material, dim=dim)
    step = large(truss, method).step(-load * np.eye(dim)[1] * ~truss.fixed, None, np.full(links, strain))
    assert_close(step.forces, np.hypot(pull, shears))
    assert_close(step.displacements[1:, :2], np.cumsum(spans(pull) - [1, 0], axis=0))


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("material", [ept.Material(1e6), CABLE], ids=["bars", "cable"])
@pytest.mark.parametrize("links", [1, 5])
@pytest.mark.parametrize("degrees", [20, 90])
def test_a_pendulum_swings_into_line_with_its_load(degrees, links, material, method):
    truss, way = chain(links, material, False), np.array([np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))])
    step = large(truss, method).step(np.outer(np.arange(links + 1) == links, 100 * way))
    assert_close(step.forces, np.full(links, 100))
    assert_close(truss.nodes + step.displacements, np.outer(np.arange(links + 1), 1.0001 * way))


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("prestrain", [0, 1e-3])
def test_a_flat_net_finds_its_one_equilibrium(prestrain, method):
    """The energy of a net of cables is convex, so a shape that balances the loads is the answer."""
    number = np.arange(81).reshape(9, 9)
    members = np.vstack([np.c_[grid[1:-1, :-1].ravel(), grid[1:-1, 1:].ravel()] for grid in (number, number.T)])
    nodes = np.c_[number.ravel() // 9, number.ravel() % 9, np.zeros(81)]
    fixed = np.repeat((nodes[:, :2] % 8 == 0).any(1)[:, None], 3, 1)
    loads = np.random.default_rng(0).normal([0, 0, -2e3], 1e3, nodes.shape) * ~fixed
    case = structures.elastic(structures.case_of(nodes, members, fixed, loads, 1e-4))
    case["compression"] = np.zeros(len(members))
    step = large(truss_of(case), method).step(loads, None, np.full(len(members), -prestrain))
    internal, _, forces, _ = corotational.Newton(case).evaluate(step.displacements, -prestrain)
    assert_close(step.forces, forces)
    assert error_of(internal.reshape(-1, 3) * ~fixed, loads) < 1e-5


def test_what_never_stiffens_is_a_mechanism_or_a_collapse():
    adrift = ept.Truss([[0, 0], [1, 0], [0, 1]], [[0, 1], [1, 2], [2, 0]], 1.0, ept.Material(1e6), np.zeros((3, 2)))
    with pytest.raises(ept.MechanismError):
        large(adrift).step(np.ones((3, 2)))
    with pytest.raises((ept.CollapseError, ept.InstabilityError)) as caught:
        large(chain(1, ept.Material(1e6, 100), False)).step([[0, 0], [125, 0]])
    assert caught.value.bound == pytest.approx(0.8, abs=1e-4)


@pytest.mark.parametrize("method", LARGE_METHODS)
def test_a_perfectly_plastic_tie_carries_more_as_it_sags(method):
    step = large(chain(2, ept.Material(1e6, 100)), method).step(120 * ON_APEX)
    assert_close(step.displacements, 0.75 * ON_APEX)
    assert_close(step.plastic_strains, [0.2499, 0.2499])


def assert_stable_equilibrium(newton, step, loads=0, initial_strains=0):
    internal, K, forces, slips = newton.evaluate(step.displacements, initial_strains)
    newton.plastic, newton.accumulated = newton.plastic + slips, newton.accumulated + np.abs(slips)
    assert_close(step.forces, forces)
    assert np.abs(internal - np.ravel(loads))[newton.free].max() < 1e-6 * np.abs(forces).max()
    assert np.linalg.eigvalsh(newton.of_free(K))[0] > 0


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("twist", [120, 140])
def test_a_tensegrity_prism_swings_without_stress_to_the_twist_of_150_degrees(method, twist):
    angles, ring = np.radians([0, 120, 240, twist, twist + 120, twist + 240]), np.arange(3)
    nodes = np.c_[np.cos(angles), np.sin(angles), np.repeat([0, 2], 3)]
    after = (ring + 1) % 3
    members = np.r_[np.c_[ring, ring + 3], np.c_[after, ring + 3], np.c_[ring, after], np.c_[ring + 3, after + 3]]
    fixed, cables = np.array([[1, 1, 1], [0, 1, 1], [0, 0, 1]] + [[0] * 3] * 3, bool), np.arange(12) >= 3
    case = structures.elastic(structures.case_of(nodes, members, fixed, None, np.where(cables, 1e-4, 1e-3)))
    case["compression"] = np.where(cables, 0, case["compression"])
    step = large(truss_of(case), method).step(initial_strains=-0.08 * cables)
    assert_stable_equilibrium(corotational.Newton(case), step, 0, -0.08 * cables)
    points = (nodes + step.displacements) @ [1, 1j, 0]
    turn = (points[3] - points[3:].mean()) / (points[0] - points[:3].mean())
    assert np.degrees(np.angle(turn)) == pytest.approx(150, abs=1e-3)


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("overload", [1.05, 1.5])
def test_a_mast_crosses_the_gap_that_its_stretched_rods_leave(method, overload):
    case = structures.rod_braced(2, 3, 2e9)
    analysis, newton = large(truss_of(case), method), corotational.Newton(case)
    for loads in np.multiply.outer([overload, -0.8], reference.limit_factor(case, case["pattern"]) * case["pattern"]):
        assert_stable_equilibrium(newton, analysis.step(loads), loads)


@pytest.mark.parametrize("tilt", [1e-3, 1e-2])
def test_a_stiff_and_lightly_loaded_pendulum_swings_until_it_hangs(tilt):
    truss = ept.Truss([[0, 0], [tilt, 1]], [[0, 1]], 1e-3, ept.Material(200e9), [[1, 1], [0, 0]])
    step = large(truss).step([[0, 0], [0, -1e3]])
    assert_close(step.displacements[1], [-tilt, -1 - np.hypot(tilt, 1) * (1 + 1e3 / 2e8)])
