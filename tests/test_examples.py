"""The examples, and the code in the README and the docs."""

import re

import barrel_vault
import cable_net
import corotational
import member_loss
import monte_carlo
import numpy as np
import periodic_cell
import portal_frame
import pytest
import reference
import reinforced_plate
import star_dome
import structures
from scipy.optimize import linprog
from support import METHODS, ROOT, assert_close, truss_of

import eptruss as ept
from eptruss.cli import main


@pytest.fixture(scope="module")
def plate():
    model = reinforced_plate.plate()
    case = {
        "nodes": model.bars.nodes, "members": model.bars.members, "fixed": model.clamped, "area": 2e-3, "E": 200e9,
        "tension": 250e6, "compression": 250e6, "kinematic": 10e9, "slope": 0, "strains": [0.0], "gains": [0.0],
    }  # fmt: skip
    newton = reference.Newton(case, model.K.toarray())
    expected = np.array([newton.step(loads)[0].ravel() for loads in model.loads])
    assert newton.accumulated.max() > 1e-3
    return model, expected


@pytest.mark.parametrize("method", METHODS)
def test_plate_handed_over(plate, method):
    assert_close(reinforced_plate.hand_over_matrices(plate[0], method), plate[1])


def test_plate_in_the_hosts_newton_loop(plate):
    answers, residuals = reinforced_plate.keep_newton_loop(plate[0])
    assert_close(answers, plate[1])
    for step in residuals:
        assert len(step) <= 7
        assert step[-1] <= step[-2] ** 2


@pytest.mark.parametrize("law", ["mixed", "plateau", "cables"])
def test_the_tangent_by_finite_differences(law):
    case, random = reference.random_case(0, law, 8, 3), np.random.default_rng(0)
    analysis = ept.Analysis(truss_of(case | {"fixed": np.ones((8, 3), bool)}))
    first, u, direction = 3e-3 * random.normal(size=(3, 8, 3))
    analysis.step(displacements=first)
    ahead, behind, _ = (analysis.trial(displacements=u + h * direction).reactions for h in (1e-6, -1e-6, 0))
    assert_close(analysis.tangent() @ direction.ravel(), (ahead - behind).ravel() / 2e-6)


def test_a_truss_gives_its_matrices():
    case = reference.random_case(0, "mixed", 8, 3)
    truss, (B, lengths) = truss_of(case), reference.compatibility(case["nodes"], case["members"])
    B = B[:, truss.dof_numbers.ravel() >= 0]
    assert_close(truss.B.toarray(), B, 1e-14)
    assert_close(truss.stiffness_matrix.toarray(), B.T * (200e9 * case["area"] / lengths) @ B, 1e-14)


def test_portal_frame_collapses_in_the_combined_mechanism():
    frame = portal_frame.frame()
    assert ept.limit_load(frame, [1, 1]).factor == pytest.approx(75e3, rel=1e-5)
    assert ept.Analysis(frame).push([1, 1], 0, [0.02, 0.2]).factors[-1] == pytest.approx(75e3)


def elastic_case(truss):
    case = structures.case_of(truss.nodes, truss.members, truss.fixed, None, truss.area)
    return structures.elastic(case) | {"E": truss.material.E}


def test_the_star_dome_snaps_through():
    """Hangai and Kawamata's dome has its limit at P/EA = 3.15655e-4, and the opposite one at −2.76e-4."""
    bound, path = star_dome.snap_through()
    assert bound == pytest.approx(3.15655 / 5, abs=1e-4)
    assert [point.factor for point in path.critical_points] == pytest.approx([3.15655, -2.76], rel=1e-5)


def test_an_imperfection_weakens_the_star_dome():
    results = star_dome.imperfections()
    for truss, point in results:
        share = corotational.loss_of_stability(elastic_case(truss), 100 * star_dome.EVERYWHERE).share
        assert point.factor == pytest.approx(100 * share, rel=1e-5)
    assert (np.diff([point.factor for _, point in results]) < 0).all()


def test_the_cable_net_balances_its_snow():
    truss, loads, history = cable_net.main(8)
    newton = corotational.Newton(elastic_case(truss) | {"compression": np.zeros(len(truss.area))})
    for load, step in zip(loads, history, strict=True):
        internal, _, forces, _ = newton.evaluate(step.displacements, -cable_net.PRESTRAIN)
        assert_close(step.forces, forces)
        assert np.abs(internal - load.ravel())[newton.free].max() < 1e-6 * forces.max()
    assert history.forces[0].all() and not history.forces[-1].all()


@pytest.mark.parametrize("bays", [1, 2, 5])
def test_the_periodic_cell_gives_the_curve_of_the_endless_lattice(bays):
    """The struts along the load carry all of it, √3/2 of a length apart. The others keep their length."""
    E, limit, hardening = 70e9, 210e6, 3.5e9
    slope, strains = E * hardening / (E + hardening), periodic_cell.STRAINS
    out = np.minimum(E * strains[:10], limit + slope * (strains[:10] - limit / E))
    back = np.maximum(out[-1] + E * (strains[10:] - strains[9]), -limit + slope * (strains[10:] + limit / E))
    share = periodic_cell.AREA / (periodic_cell.THICKNESS * periodic_cell.LENGTH * 3**0.5 / 2)
    *_, stresses, lateral = periodic_cell.main(bays)
    assert_close(stresses, share * np.r_[out, back])
    assert_close(lateral, -strains / 3)


def test_a_loss_brings_the_roof_down_unless_the_others_can_balance_the_load():
    """By the static theorem: a linear program finds the least force that each member must keep."""
    (truss, loads), expected = member_loss.roof(3), {}
    free, strength = ~truss.fixed.ravel(), 250e6 * 500e-6
    B = reference.compatibility(truss.nodes, truss.members)[0][:, free]
    for member, force in enumerate(ept.solve(truss, loads).forces / strength):
        cost = np.sign(force) * np.eye(len(B))[member]
        least = linprog(cost, A_eq=B.T, b_eq=loads.ravel()[free] / strength, bounds=(-1, 1)).fun
        if least > 1e-9:
            expected[member] = 1 - least / abs(force)
    assert 0 < len(expected) < len(B)
    shares = {member: member_loss.share_shed(error) for member, error in member_loss.main(3)[1].items()}
    assert shares == pytest.approx(expected, abs=1e-4)


def test_the_readme_tells_the_truth_of_its_bridge(tmp_path, capsys):
    """The collapse load is by statics: the struts on the middle support and T2-T3 are at their Euler loads."""
    readme, bridge = (ROOT / "README.md").read_text(), ROOT / "examples/bridge"
    assert main(["run", str(bridge), "--out", str(tmp_path), "--no-pictures", "--no-report"]) == 0
    assert set(re.findall(r"```text\n(.*?)```", readme, re.DOTALL)[0].splitlines()) < set(
        capsys.readouterr().out.splitlines()
    )
    rigidity, depth, strut = np.pi**2 * 210e6 * 1700e-8, 4, np.hypot(2.5, 4)
    shear, moment = rigidity / strut**2 * depth / strut, rigidity / 5**2 * depth
    factor = (moment + 10 * shear) / 35 / 500  # the moment at B2 is 10 (4 P - shear) - 5 P
    assert main(["limit", str(bridge)]) == 0
    assert f"collapses at {factor:.5g} times" in capsys.readouterr().out
    assert f"collapses at {factor:.5g} times" in readme


@pytest.mark.slow
def test_vault_and_monte_carlo():
    for step in barrel_vault.main(10)[1]:
        assert np.abs(step.displacements).max() == pytest.approx(0.02235863, rel=1e-6)
    assert monte_carlo.main(2, scatter=0) == pytest.approx(0.02235863, rel=1e-6)
    assert 1e-5 < monte_carlo.main(20).std() < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```python" in p.read_text()],
    ids=lambda p: p.name,
)
def test_documented_code_prints_what_its_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)
