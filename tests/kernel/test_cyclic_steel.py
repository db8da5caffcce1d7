"""Chaboche's and Menegotto and Pinto's laws, alone and in every kind of analysis."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace

import numpy as np
import pytest
import reference
import steels
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar
from support import LARGE_METHODS, ON_APEX, ROOT, arch, assert_close, bar, error_of, hanging, large, three_bar

import eptruss as ept
from eptruss.solvers import conjugate

pytestmark = pytest.mark.filterwarnings("ignore::eptruss.LargeRotationWarning", "ignore::eptruss.BucklingWarning")

E, FY = 200e3, 300.0
CHABOCHE = steels.Chaboche(E, FY, (30e3, 4e3), (250.0, 12.0), 70.0, 9.0)
PINTO = steels.MenegottoPinto(E, FY, 0.03)
LINEAR = steels.Linear(E, FY, 5e3)
MIXTURES = {"chaboche": [CHABOCHE], "menegotto_pinto": [PINTO], "mixed": [CHABOCHE, PINTO, LINEAR]}
both_laws = pytest.mark.parametrize("law", [CHABOCHE, PINTO], ids=["chaboche", "menegotto_pinto"])
each_mixture = pytest.mark.parametrize("mixture", MIXTURES)


def material_of(law):
    if isinstance(law, steels.Linear):
        return ept.Material(law.E, law.yield_stress, kinematic=law.kinematic)
    make = ept.Material.chaboche if isinstance(law, steels.Chaboche) else ept.Material.menegotto_pinto
    return make(*(getattr(law, field.name) for field in fields(law)[:6]))


def strained(material, strains, **truss):
    model = bar(ept.Material(E), 1.0, 1.0, held=True).replace(material=material, **truss)
    return ept.Analysis(model).run(None, [[[0], [strain]] for strain in strains])


def random_strains(seed, count=150):
    random = np.random.default_rng(seed)
    return np.cumsum(random.normal(size=count) * 10 ** random.uniform(-5, -2, count))


def braced_frame(mixture, storeys=3, steps=24):
    """The truss, each member's law, and a sway that grows until many members yield, on top of a weight."""
    nodes = np.array([(x, 3000.0 * storey) for storey in range(storeys + 1) for x in (0, 4000.0)])
    storey = [(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)]
    members = (2 * np.arange(storeys)[:, None, None] + np.array(storey)).reshape(-1, 2)
    area = np.tile([2000.0, 2100, 700, 600, 650], storeys)
    laws = [MIXTURES[mixture][i % len(MIXTURES[mixture])] for i in range(len(members))]
    sway = 260e3 * np.sin(0.9 * np.arange(1, steps + 1)) * np.linspace(0.5, 1, steps)
    loads = np.array([np.outer(nodes[:, 1] > 0, [each / 2, -20e3]) for each in sway])
    materials = {law: material_of(law) for law in laws}
    return ept.Truss(nodes, members, area, [materials[law] for law in laws], nodes[:, [1, 1]] == 0), laws, loads


def expected_of(truss, laws, loads, large=False):
    return steels.history(truss.nodes, truss.members, truss.area, laws, truss.fixed, loads, large)


def assert_history(history, expected, tol=1e-6):
    assert_close(history.displacements, expected[0], tol)
    assert_close(history.forces, expected[1], tol)


# One member


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "law",
    [
        CHABOCHE,
        steels.Chaboche(E, FY, (5e7,), (1e6,)),
        steels.Chaboche(E, FY, tuple(np.geomspace(100, 1e5, 80)), tuple(np.geomspace(5, 2e4, 80)), 50.0, 1e3),
        PINTO,
        steels.MenegottoPinto(E, FY, 0.0, 10.0),
        steels.MenegottoPinto(E, FY, 0.5, 300.0, 0.2, 2.0),
        steels.MenegottoPinto(E, FY, 0.01, 0.7, 0.5),
    ],
)
def test_random_strains(law, seed):
    strains = random_strains(seed)
    history = strained(material_of(law), strains)
    assert_close(history.stresses[:, 0], steels.stresses(law, strains), 1e-11)
    assert_close(history.strains[:, 0], strains, 1e-12)


def test_chaboche_solves_its_differential_equations_in_one_increment():
    C, gamma, Q, b = np.array([30e3, 4e3, 500]), np.array([250, 12, 0]), 70, 9

    def rates(p, y, sense):
        return [*(sense * C - gamma * y[:3]), b * (Q - y[3])]

    hardening, plastic, strains, stresses = np.zeros(4), 0, [], []
    for flow in (0.004, -0.03, 0.5, -1e-5):
        hardening = solve_ivp(rates, (0, abs(flow)), hardening, args=(np.sign(flow),), rtol=1e-11, atol=1e-11).y[:, -1]
        plastic += flow
        stresses.append(hardening[:3].sum() + np.sign(flow) * (FY + hardening[3]))
        strains.append(plastic + stresses[-1] / E)
    assert_close(strained(ept.Material.chaboche(E, FY, C, gamma, Q, b), strains).stresses[:, 0], stresses, 1e-9)


def test_chaboche_with_no_recall_or_no_back_stress():
    strains = random_strains(0)
    assert_close(strained(ept.Material.chaboche(E, FY, 5e3, 0), strains).forces[:, 0], steels.stresses(LINEAR, strains))
    stress = FY + 70 * (1 - np.exp(-0.9))
    assert_close(strained(ept.Material.chaboche(E, FY, [], [], 70, 9), [0.1 + stress / E]).forces, [[stress]], 1e-12)


def test_the_first_branch_of_menegotto_pinto():
    x = np.array([1e-9, 0.1, 0.5, 1, 2, 50])
    expected = FY * (0.03 * x + 0.97 * x / (1 + x**20) ** (1 / 20))
    assert strained(material_of(PINTO), x * FY / E).stresses[:, 0] == pytest.approx(expected, rel=1e-12)


def test_a_reversal_counts_however_low_the_stress():
    strains = np.array([0.1, -1.0]) * FY / E
    found = strained(material_of(PINTO), strains).stresses[:, 0]
    assert_close(found, steels.stresses(PINTO, strains), 1e-12)
    assert abs(found[1] - PINTO.at(strains[1]).stress) > 1e-3 * FY


def test_noise_is_no_reversal():
    strains, noise = [0.02, 0.015, 0.01], 1e-8 * FY / E
    noisy = strained(material_of(PINTO), [0.02, 0.015, 0.015 + noise, 0.015 - noise, 0.015 + noise, 0.01])
    assert_close(noisy.stresses[[0, 1, 5], 0], steels.stresses(PINTO, strains), 1e-12)


def test_values_for_each_member():
    share, strains = np.array([1, 0.5, 2]), random_strains(1)
    materials = (
        ept.Material.chaboche(E, FY, [30e3 * share, 4e3], [250, 12 * share], 70 * share, 9),
        ept.Material.menegotto_pinto(E * share, FY, 0.03 * share, 20 * share),
    )
    laws = (
        [replace(CHABOCHE, C=(30e3 * s, 4e3), gamma=(250, 12 * s), Q=70 * s) for s in share],
        [replace(PINTO, E=E * s, b=0.03 * s, R0=20 * s) for s in share],
    )
    for material, own in zip(materials, laws, strict=True):
        history = strained(material, strains, members=[[0, 1]] * 3, area=1.0)
        assert_close(history.stresses.T, [steels.stresses(law, strains) for law in own], 1e-11)
        with pytest.raises(ept.ModelError, match="values for 3 members"):
            bar(material)


@both_laws
def test_a_strut_yields_only_until_it_bows(law):
    euler = 1.1 * FY
    bows_at = brentq(lambda strain: law.at(strain).stress + euler, -1, 0, xtol=1e-16)
    strains = [bows_at - 0.01, bows_at - 0.02, bows_at - 0.005, bows_at + 0.001, 0.02]
    history = strained(material_of(law), strains, inertia=euler / (np.pi**2 * E))
    assert_close(history.stresses[:, 0], steels.stresses(law, [bows_at] * 3 + strains[3:]), 1e-9)
    assert history.buckled[:, 0].tolist() == [True] * 3 + [False] * 2


@both_laws
@pytest.mark.parametrize("share", [0.1, 0.8])
def test_a_strut_that_bows_before_it_yields(law, share):
    bows_at = brentq(lambda strain: law.at(strain).stress + share * FY, -1, 0, xtol=1e-16)
    history = strained(material_of(law), [-0.01, -0.02, 0.002], inertia=share * FY / (np.pi**2 * E))
    assert_close(history.stresses[:, 0], steels.stresses(law, [bows_at, bows_at, 0.002]), 1e-9)


# Structures


@each_mixture
@pytest.mark.parametrize("deformed", [False, True])
def test_a_braced_frame(mixture, deformed):
    truss, laws, loads = braced_frame(mixture)
    expected = expected_of(truss, laws, loads, deformed)
    assert (np.abs(expected[1] / truss.area).max(0) > FY).sum() >= 3
    for method in LARGE_METHODS:
        assert_history(ept.Analysis(truss, method, large_displacements=deformed).run(loads), expected)


@each_mixture
def test_a_long_history_of_a_vault(mixture):
    """It is wide enough for condensed steps, smooth steps and rounds in single precision."""
    job, laws = ept.gallery.example(4, 12), MIXTURES[mixture]
    materials = [material_of(law) for law in laws]
    count = len(job.model.members)
    truss = job.model.replace(material=[materials[i % len(laws)] for i in range(count)])
    loads = 4e-6 * np.asarray(job.loads)[900:1200:5]
    factored, multilevel = (ept.Analysis(truss, method).run(loads) for method in ("factored", "multilevel"))
    assert (np.abs(factored.stresses).max(0) > FY).sum() > 30
    assert_history(multilevel, (factored.displacements, factored.forces))
    B, lengths = reference.compatibility(truss.nodes, truss.members)
    strains = factored.displacements.reshape(len(loads), -1) @ B.T / lengths
    some = np.argsort(np.abs(strains).max(0))[::-1][::12]
    expected = [steels.stresses(laws[i % len(laws)], strains[:, i]) for i in some]
    assert_close(factored.stresses[:, some].T, expected)
    free = ~truss.fixed.ravel()
    assert_close((factored.forces @ B)[:, free], loads.reshape(len(loads), -1)[:, free])


@each_mixture
def test_a_small_model_with_many_members(mixture):
    """A first load on few nodes takes all members in one pass."""
    laws, materials = MIXTURES[mixture], [material_of(law) for law in MIXTURES[mixture]]
    truss = ept.Truss([[0], [1]], [[0, 1]] * 900 * len(laws), 1, materials * 900, [[1], [0]])
    stresses = [law.at(0.01).stress for law in laws] * 900
    assert_close(ept.solve(truss, [[0], [sum(stresses)]]).stresses, stresses)


@both_laws
def test_beside_a_cable(law):
    cable = ept.Material(E, FY, compression_yield_stress=0)
    strains = [0.001, -0.01, -0.005, 0.004, 0.003]
    history = strained([material_of(law), cable], strains, members=[[0, 1]] * 2, area=1.0)
    assert_close(history.stresses.T, [steels.stresses(law, strains), [200, 0, 0, 300, 100]], 1e-11)


@pytest.mark.parametrize("method", ["factored", "multilevel"])
def test_a_load_that_is_held_reverses_nothing(method):
    job = ept.gallery.example(4, 12)
    truss, loads = job.model.replace(material=material_of(PINTO)), 4e-6 * np.asarray(job.loads)[1000:1200:10]
    direct, held = (ept.Analysis(truss, method).run(np.repeat(loads, times, 0)) for times in (1, 3))
    assert_close(held.displacements[2::3], direct.displacements)


def test_smooth_steps_take_few_iterations():
    job = ept.gallery.example(4, 12)
    history = ept.Analysis(job.model.replace(material=material_of(PINTO))).run(4e-6 * np.asarray(job.loads)[1000:])
    assert np.abs(history.plastic_strains).max() > 3 * FY / E
    assert history.iterations.mean() < 7


@each_mixture
def test_the_central_path_takes_them(mixture, monkeypatch):
    monkeypatch.setattr(conjugate, "_STUCK", 0)
    truss, laws, loads = braced_frame(mixture, steps=8)
    assert_history(ept.Analysis(truss).run(loads), expected_of(truss, laws, loads))


@each_mixture
@pytest.mark.parametrize("deformed", [False, True])
def test_a_pushover(mixture, deformed):
    truss, laws, _ = braced_frame(mixture)
    pattern, targets = np.outer(truss.nodes[:, 1] > 0, [1e3, 0]), [20, 90, -60, 10, 150]
    history = ept.Analysis(truss, large_displacements=deformed).push(pattern, (7, 0), targets)
    assert_close(history.displacements[:, 7, 0], targets)
    assert_history(history, expected_of(truss, laws, np.multiply.outer(history.factors, pattern), deformed), 1e-5)


@both_laws
@pytest.mark.parametrize("rise", [0.08, 0.15, 0.3])
def test_the_limit_point_of_an_arch(law, rise):
    def load(drop):
        length = np.hypot(1, rise - drop)
        return -2 * law.at(length / np.hypot(1, rise) - 1).stress * (rise - drop) / length

    peak = -minimize_scalar(lambda drop: -load(drop), bounds=(0, rise), options={"xatol": 1e-12}).fun
    truss = arch(rise, material_of(law))
    (point,) = large(truss).trace(ON_APEX).critical_points
    assert (point.kind, point.factor) == ("limit", pytest.approx(peak, rel=1e-6))
    with pytest.raises(ept.InstabilityError) as error:
        large(truss).step(2 * peak * ON_APEX)
    assert error.value.bound == pytest.approx(0.5, abs=1e-4)


@each_mixture
def test_path_tol(mixture):
    """The pattern of the load changes, so that members yield and turn back within a step."""
    case, laws = reference.random_case(14, "perfect", 7, 2), MIXTURES[mixture]
    case["tension"] = case["compression"] = np.full(len(case["area"]), FY)
    materials = [material_of(laws[i % len(laws)]) for i in range(len(case["area"]))]
    truss, cuts = ept.Truss(case["nodes"], case["members"], case["area"], materials, case["fixed"]), 300
    patterns = np.random.default_rng(14).normal(size=(3, 7, 2))
    loads = np.array([1.6 * reference.limit_factor(case, pattern) * pattern for pattern in patterns])
    corners = np.concatenate([0 * loads[:1], loads])
    fine = np.concatenate([np.linspace(a, b, cuts + 1)[1:] for a, b in zip(corners, loads, strict=False)])
    expected = ept.Analysis(truss).run(fine).displacements[cuts - 1 :: cuts]
    assert error_of(ept.Analysis(truss).run(loads).displacements, expected) > 5e-3
    assert_close(ept.Analysis(truss, path_tol=1e-3).run(loads).displacements, expected, 1e-3)


@both_laws
def test_the_tangent_is_the_derivative(law):
    analysis = ept.Analysis(bar(material_of(law), 1.0, 1.0, held=True))
    analysis.step(None, [[0], [0.01]])
    assert analysis.tangent()[1, 1] == E
    for strain in (0.02, 0.008, 0.0):
        analysis.trial(None, [[0], [strain]])
        slope = (law.at(0.01).at(strain + 1e-8).stress - law.at(0.01).at(strain - 1e-8).stress) / 2e-8
        assert analysis.tangent()[1, 1] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("law", [replace(CHABOCHE, C=(90e3, 40e3)), PINTO, replace(LINEAR, kinematic=50e3)])
@pytest.mark.parametrize("saved", [False, True])
def test_a_member_that_comes_back_is_unstressed(law, saved, tmp_path):
    """Each has hardened so far that it flows back as it unloads."""
    truss = bar(ept.Material(E), 1.0, 1.0, held=True).replace(
        members=[[0, 1]] * 2, area=1.0, material=[material_of(law), ept.Material(E)]
    )
    analysis = ept.Analysis(truss)
    analysis.step(None, [[0], [0.03]])
    analysis.change([False, True])
    assert analysis.step(None, [[0], [0.01]]).forces[0] == 0
    analysis.change([True, True])
    if saved:
        analysis.save(tmp_path / "a.npz")
        analysis = ept.Analysis.load(tmp_path / "a.npz")
    rest = brentq(lambda strain: law.at(0.03).at(strain).stress, -1, 0.03, xtol=1e-16)
    moves = np.array([0, -0.002, 0.004])
    found = analysis.run(None, [[[0], [0.01 + move]] for move in moves]).stresses[:, 0]
    assert_close(found, steels.stresses(law.at(0.03).at(rest), rest + moves), 1e-9)


def test_replace_sweep_and_combine():
    truss, laws, loads = braced_frame("mixed", steps=6)
    expected = expected_of(truss, laws, loads)
    other = braced_frame("chaboche")[0].replace(material=truss.material)
    with ThreadPoolExecutor(1) as executor:
        (history,) = ept.sweep([ept.Job(other, loads)], executor)
    assert_history(history, expected)
    factors = {"light": 0.01, "heavy": 1.0, "reversed": -1.0}
    combined = ept.combine(truss, {"sway": loads[-1]}, {name: {"sway": x} for name, x in factors.items()})
    for name, factor in factors.items():
        assert_close(combined[name].forces, expected_of(truss, laws, [factor * loads[-1]])[1][0])


# Strength


@pytest.mark.parametrize(
    ("material", "strength"),
    [
        (material_of(CHABOCHE), FY + 70 + 30e3 / 250 + 4e3 / 12),
        (ept.Material.chaboche(E, FY, [30e3, 0], [250, 0], 70), FY + 120),
        (ept.Material.menegotto_pinto(E, FY, 0), FY),
    ],
)
@pytest.mark.parametrize("method", LARGE_METHODS)
def test_collapse_is_at_the_saturated_stress(material, strength, method):
    truss, collapse = three_bar(material), (1 + 2**0.5) * strength
    analysis = ept.Analysis(truss, method)
    analysis.run([hanging(-0.99 * collapse), hanging(0.999 * collapse), hanging(0)])
    with pytest.raises(ept.CollapseError) as error:
        analysis.step(hanging(1.25 * collapse))
    assert error.value.bound == pytest.approx(0.8, rel=1e-4)


@pytest.mark.parametrize("material", [ept.Material.chaboche(E, FY, [30e3, 4e3], [250, 0]), material_of(PINTO)])
def test_linear_hardening_has_no_end(material):
    assert_close(ept.solve(bar(material, area=1), [[0], [20 * FY]]).stresses, [20 * FY])


@both_laws
def test_limit_and_shakedown_loads_take_the_yield_stress(law):
    truss = three_bar(material_of(law))
    assert ept.limit_load(truss, hanging(FY)).factor == pytest.approx(1 + 2**0.5, rel=1e-5)
    assert ept.shakedown(truss, [hanging(FY), hanging(-FY)]).factor == pytest.approx(1 + 0.5**0.5, rel=1e-5)


# Refusals


@pytest.mark.parametrize("mixture", ["chaboche", "menegotto_pinto"])
def test_apg_refuses_them_by_name(mixture):
    truss, _, loads = braced_frame(mixture)
    with pytest.raises(ept.ModelError, match=f"apg.* {mixture}"):
        ept.solve(truss, loads[0], method="apg")


@pytest.mark.parametrize(
    ("law", "arguments", "message"),
    [
        ("chaboche", (E, FY, [1, 2], [1]), "C and gamma .* 2 and 1"),
        ("chaboche", (E, FY, [1, -2], [1, 1]), r"C\[1\] must be finite and not negative"),
        ("chaboche", (E, FY, [1], [[1, np.nan]]), r"gamma\[0\] .* at member 1"),
        ("chaboche", (E, FY, None, 1), r"C\[0\]"),
        ("chaboche", (E, FY, 1, 1, -5, 1), "Q must be finite and not negative"),
        ("chaboche", (E, [FY] * 3, 1, 1, 1, [1, 2]), r"b must be a scalar or have one value a member \(3\)"),
        ("chaboche", (E, 0, 1, 1), "yield_stress must be positive"),
        ("menegotto_pinto", (E, np.inf, 0.1), "yield_stress must be positive and finite"),
        ("menegotto_pinto", (E, FY, [0.1, 1]), "b must be at least 0 and less than 1, but is 1 at member 1"),
        ("menegotto_pinto", (E, FY, 0.1, 0), "R0 must be positive"),
        ("menegotto_pinto", (E, FY, 0.1, 20, 18.5), "cR1 must be at least 0 and less than 1"),
        ("menegotto_pinto", (E, FY, 0.1, 20, 0.9, 0), "cR2 must be positive"),
    ],
)
def test_bad_parameters(law, arguments, message):
    with pytest.raises(ept.ModelError, match=message):
        getattr(ept.Material, law)(*arguments)


# Checkpoints


@each_mixture
@pytest.mark.parametrize("done", [0, 9])
def test_checkpoints_and_pickles(mixture, done, tmp_path):
    truss, _, loads = braced_frame(mixture, steps=14)
    analysis = ept.Analysis(truss if mixture == "mixed" else truss.replace(material=material_of(*MIXTURES[mixture])))
    for each in loads[:done]:
        analysis.step(each)
    analysis.save(tmp_path / "a.npz")
    copies = ept.Analysis.load(tmp_path / "a.npz"), pickle.loads(pickle.dumps(analysis))
    direct = analysis.run(loads[done:])
    for copy in copies:
        assert_history(copy.run(loads[done:]), (direct.displacements, direct.forces))
    assert np.load(tmp_path / "a.npz")["version"] == 3


def test_a_file_of_format_version_3():
    """It holds three bars of unit length and area side by side, which have been strained to 0.01 and to -0.004."""
    step = ept.Analysis.load(ROOT / "tests" / "data" / "analysis-v3.npz").step(None, [[0], [0.007]])
    assert_close(step.stresses, [steels.stresses(law, [0.01, -0.004, 0.007])[-1] for law in MIXTURES["mixed"]], 1e-11)


@pytest.fixture
def saved_arrays(tmp_path):
    materials = [material_of(CHABOCHE), ept.Material.piecewise(E, [FY, 2 * FY], [9e3, 1e3]), material_of(PINTO)]
    analysis = ept.Analysis(three_bar(materials))
    analysis.step(hanging(3 * FY))
    analysis.save(tmp_path / "a.npz")
    return dict(np.load(tmp_path / "a.npz"))


@pytest.mark.parametrize(
    ("name", "member", "place", "value"),
    [
        *(("law_parameters", 0, 0, count) for count in (-1, 1.5, 1, 50, 1e300, np.nan)),
        ("law_parameters", 0, 4, -1),
        ("law_parameters", 1, 0, 1),
        ("law_parameters", 1, 1, -1),
        ("law_parameters", 1, 2, np.nan),
        ("law_parameters", 1, 4, 5),
        ("law_parameters", 2, 0, 1),
        ("law_parameters", 2, 3, 0),
        *(("law_first", member, None, first) for member in range(3) for first in (-1, 16, 17, 2**31 - 1)),
        ("law_kind", 0, None, 3),
        ("law_kind", 0, None, -1),
        ("law_names", 0, None, "base"),
        ("law_states", 0, 0, -1),
        ("law_states", 1, 0, np.inf),
        ("law_states", 2, 3, 0),
        ("compression_yield_stress", 2, None, 0),
    ],
)
def test_damaged_laws(name, member, place, value, saved_arrays, tmp_path):
    if (name, value) == ("law_parameters", 1) and member == 0:  # one back stress fewer, with states that do not fit
        saved_arrays["law_states"] = saved_arrays["law_states"][:, :3]
    index = member if place is None else (member, place)
    saved_arrays[name][saved_arrays["law_first"][member] + place if name == "law_parameters" else index] = value
    np.savez(tmp_path / "b.npz", **saved_arrays)
    with pytest.raises(ept.ModelError, match=r"laws are damaged|does not know|law_states must be finite"):
        ept.Analysis.load(tmp_path / "b.npz")


# OpenSees


def define(ops, tag, law):
    if law is CHABOCHE:
        pairs = np.c_[law.C, law.gamma].ravel().tolist()
        ops.uniaxialMaterial("UVCuniaxial", tag, E, FY, law.Q, law.b, 0.0, 1.0, len(law.C), *pairs)
    elif law is PINTO:
        ops.uniaxialMaterial("Steel02", tag, FY, E, law.b, law.R0, law.cR1, law.cR2)
    else:
        ops.uniaxialMaterial("Steel01", tag, FY, E, law.kinematic / (E + law.kinematic))


@both_laws
@pytest.mark.parametrize("seed", range(3))
def test_random_strains_against_opensees(law, seed, ops):
    strains, expected = random_strains(seed, 300), []
    define(ops, 1, law)
    ops.testUniaxialMaterial(1)
    for strain in strains:
        ops.setStrain(strain)
        expected.append(ops.getStress())
    assert_close(strained(material_of(law), strains).stresses[:, 0], expected, 1e-9)


@each_mixture
def test_a_braced_frame_against_opensees(mixture, ops):
    truss, laws, loads = braced_frame(mixture)
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for node, point in enumerate(truss.nodes.tolist()):
        ops.node(node, *point)
        ops.fix(node, *truss.fixed[node].astype(int).tolist())
    for member, law in enumerate(laws):
        define(ops, member, law)
        ops.element("Truss", member, *truss.members[member].tolist(), truss.area[member], member)
    for axis, unit in enumerate(np.eye(2).tolist()):
        ops.timeSeries("Path", axis, "-dt", 1.0, "-values", 0.0, *loads[:, -1, axis].tolist(), 0.0)
        ops.pattern("Plain", axis, axis)
        for node in range(2, len(truss.nodes)):
            ops.load(node, *unit)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("FullGeneral")
    ops.test("NormUnbalance", 1e-4, 20_000)
    ops.algorithm("ModifiedNewton", "-initial")  # Newton's own goes round in circles after a reversal
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    displacements, forces = [], []
    for _ in loads:
        assert ops.analyze(1) == 0
        displacements.append([ops.nodeDisp(node) for node in range(len(truss.nodes))])
        forces.append([ops.basicForce(member)[0] for member in range(len(laws))])
    assert_history(ept.Analysis(truss).run(loads), (displacements, forces))
