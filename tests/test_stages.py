"""Members and supports that come and go in the middle of a history."""

import pickle

import constrained
import numpy as np
import pytest
import reference
from support import (
    LARGE_METHODS,
    METHODS,
    UNLOADED,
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
ELASTIC, PLASTIC = ept.Material(1000), ept.Material(1000, 1)


def staged(seed, case, scale=1.0):
    """Each step's change and totals. Removing members leaves no mechanism."""
    random, (m, shape) = np.random.default_rng(seed), (len(case["area"]), case["fixed"].shape)
    newton = constrained.Newton(case)
    for index, loads in enumerate(reference.random_history(seed, case, 6)):
        active, fixed = np.ones(m, bool), case["fixed"] | (random.random(shape) < 0.08) * ("ties" not in case)
        for member in random.permutation(m)[:3]:
            active[member] = False
            active[member] = np.linalg.svd(newton.B[active] @ newton.basis, compute_uv=False)[-1] < 0.05
            active[member] |= active.sum() < newton.basis.shape[1]
        change = [{}, {"active": active}, {"fixed": fixed}, {"active": active, "fixed": fixed}][min(index, 3)]
        held = change.get("fixed", case["fixed"])
        yield change, (scale * loads, 3e-4 * random.normal(size=shape) * held, 2e-4 * random.normal(size=m))


def assert_follows(analysis, newton, stages, between=lambda analysis: analysis):
    for change, totals in stages:
        analysis.change(**change)
        newton.change(**change)
        analysis = between(analysis)
        step = analysis.step(*totals)
        assert_agrees(step, newton.step(*totals))
        assert step.plastic_strains == pytest.approx(newton.plastic, abs=1e-8)
        assert np.array_equal(step.active, newton.active)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kinds", [(), ("springs", "axes"), ("ties",)])
@pytest.mark.parametrize("seed", range(5))
def test_random_stages(seed, kinds, method):
    case = constrained.random_case(
        seed, ("isotropic", "mixed", "unequal", "piecewise", "cables")[seed], 14, kinds=kinds
    )
    assert_follows(ept.Analysis(truss_of(case), method), constrained.Newton(case), staged(seed, case))


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_random_stages_with_large_displacements(seed, method):
    case = constrained.random_case(seed, "mixed", 12, kinds=("springs", "axes"))
    assert_follows(large(truss_of(case), method), constrained.Newton(case, True), staged(seed, case, 0.2))


@pytest.mark.parametrize("seed", range(3))
def test_a_checkpoint_or_a_pickle_between_a_change_and_its_step(seed, tmp_path):
    def saved(analysis):
        analysis.save(tmp_path / "state.npz")
        return ept.Analysis.load(tmp_path / "state.npz")

    case = constrained.random_case(seed, "mixed", 12, kinds=("axes",))
    for copy in (saved, lambda analysis: pickle.loads(pickle.dumps(analysis))):
        assert_follows(ept.Analysis(truss_of(case)), constrained.Newton(case), staged(seed, case), copy)


def test_a_job_carries_its_changes(tmp_path):
    case = constrained.random_case(0, "mixed", 12, kinds=())
    changes, totals = zip(*staged(0, case), strict=True)
    job = ept.Job(truss_of(case), *zip(*totals, strict=True), changes=dict(enumerate(changes)))
    newton = constrained.Newton(case)
    for change, total in zip(changes, totals, strict=True):
        newton.change(**change)
        forces = newton.step(*total)[1]
    (history,) = ept.sweep([pickle.loads(pickle.dumps(job))])
    assert_close(history[-1].forces, forces)
    history.save(tmp_path / "history.npz")
    assert np.array_equal(ept.History.load(tmp_path / "history.npz").active[-1], job.changes[5]["active"])


def test_removing_a_member_keeps_the_others_plastic_strains():
    analysis = ept.Analysis(three_bar(PLASTIC))
    assert_close(analysis.run([hanging(2.2), None]).forces[-1], UNLOADED)
    stretch = analysis.committed.plastic_strains[1]
    analysis.change(active=[0, 1, 0])
    with pytest.warns(ept.FreeMotionWarning):
        step = analysis.step()
    assert step.forces == pytest.approx([0, 0, 0], abs=1e-9)
    assert step.displacements[3] == pytest.approx([0, -stretch])
    assert not analysis.tangent().toarray()[0].any()


def test_a_late_prop_holds_its_node_where_it_stands_until_it_is_taken_away():
    analysis = ept.Analysis(bar(ELASTIC))
    analysis.step([[0], [25]])
    analysis.change(fixed=[[1], [1]])
    assert analysis.step([[0], [100]]).reactions.ravel() == pytest.approx([-25, -75])
    assert analysis.step([[0], [100]], [[0], [0.1]]).displacements[1] == pytest.approx(0.2)
    analysis.change(fixed=[[1], [0]])
    assert analysis.step([[0], [100]]).displacements[1] == pytest.approx(0.4)
    with pytest.raises(ept.ModelError, match="node 1 along x, which is not fixed"):
        analysis.step(displacements=[[0], [0.1]])


@pytest.mark.parametrize("options", [{}, {"path_tol": 1e-3}])
def test_a_loss_that_brings_it_down_tells_the_share_that_was_released(options):
    analysis = ept.Analysis(three_bar(PLASTIC), **options)
    middle = analysis.step(hanging(1.6)).forces[1]
    analysis.change(active=[1, 0, 1])
    with pytest.raises(ept.CollapseError) as caught:
        analysis.step(hanging(1.6))
    assert caught.value.bound == pytest.approx(1 - (1.6 - 2**0.5) / middle, rel=1e-3)
    assert analysis.step(hanging(1)).forces == pytest.approx([0.5**0.5, 0, 0.5**0.5])


@pytest.mark.parametrize("deformed", [False, True])
def test_a_pushover_goes_on_from_its_factor_after_a_change(deformed):
    analysis = ept.Analysis(three_bar(ept.Material(1e9)), large_displacements=deformed)
    assert analysis.push(hanging(1), (3, 1), [-1e-9]).factors == pytest.approx([1 + 0.5**0.5])
    analysis.change(active=[1, 0, 1])
    assert analysis.push(hanging(1), (3, 1), [-4e-9]).factors == pytest.approx([4 * 0.5**0.5])


def test_warnings_name_members_by_their_place_in_the_model():
    analysis = ept.Analysis(three_bar(ELASTIC).replace(inertia=[1, 1, 1e-4], member_labels=list("abc")))
    analysis.change(active=[0, 1, 1])
    analysis.change(fixed=[[1, 1]] * 3 + [[1, 0]])
    with pytest.warns(ept.BucklingWarning, match="member c"):
        assert analysis.step(hanging(-5)).buckled.tolist() == [False, False, True]


def test_a_system_can_change_too():
    analysis = ept.Analysis(ept.System([[1], [1]], [3, 1], np.inf, host_stiffness=[[4]]))
    analysis.step([8])
    analysis.change(active=[0, 1])
    assert analysis.step([8]).displacements == pytest.approx([1.6])
    analysis.change(active=[1, 1])
    assert analysis.step([0]).forces == pytest.approx([-3, 0.6])


@pytest.mark.parametrize("seed", range(4))
def test_against_opensees_remove_element(seed, ops):
    case = reference.random_case(seed, "kinematic", 14, 2 + seed % 2)
    loads, (n, dim) = reference.random_history(seed, case)[0], case["nodes"].shape
    active = list(staged(seed, case))[1][0]["active"]
    ops.model("basic", "-ndm", dim, "-ndf", dim)
    ops.timeSeries("Path", 1, "-dt", 1.0, "-values", 0.0, 1.0, 1.0, -0.5, 0.0)
    ops.pattern("Plain", 1, 1)
    for node in range(n):
        ops.node(node, *case["nodes"][node].tolist())
        ops.fix(node, *case["fixed"][node].astype(int).tolist())
        ops.load(node, *loads[node].tolist())
    for member, ends in enumerate(case["members"].tolist()):
        ratio = case["kinematic"] / (case["E"] + case["kinematic"])
        ops.uniaxialMaterial("Steel01", member, case["tension"][member], case["E"], ratio)
        ops.element("Truss", member, *ends, case["area"][member], member)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("FullGeneral")
    ops.test("NormUnbalance", 1e-10 * np.abs(loads).max(), 100_000)
    ops.algorithm("ModifiedNewton", "-initial")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    history = ept.Job(truss_of(case), [loads, loads, -0.5 * loads], changes={1: {"active": active}}).run()
    assert history[0].plastic_strains.any() and not active.all()
    for index, step in enumerate(history):
        for member in np.flatnonzero(~active).tolist() if index == 1 else ():
            ops.remove("element", member)
        assert ops.analyze(1) == 0
        assert_close(step.displacements, np.array([ops.nodeDisp(node) for node in range(n)]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({0: {"active": [1, 1]}}, r"before step 0: active must have shape \(3,\)"),
        ({1: {"active": [0, 2, 0]}}, "active must hold truth values, but is 2 at member 1"),
        ({1: {"active": [0, 0, 0]}}, "at least one member"),
        ({2: {"active": [1, 1, 0]}}, "the key 2, which is not the index of a step"),
        ({0: {"members": [1, 1, 0]}}, "'active' or 'fixed'"),
        ([{"active": [1, 1, 0]}], "changes must map step indices"),
    ],
)
def test_bad_changes_name_their_place(changes, message):
    with pytest.raises(ept.ModelError, match=message):
        ept.Job(three_bar(ELASTIC), [hanging(1)] * 2, changes=changes)
