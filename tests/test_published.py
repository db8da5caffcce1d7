"""Outside cases, which are read from beside the repository."""

import numpy as np
import peers
import pytest
import reference
import verification
import workloads
from support import LARGE_METHODS, METHODS, SHARED, assert_close, needs_shared, shared_json

import eptruss as ept

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::eptruss.FreeMotionWarning")]
MODELS = sorted(path.name for path in SHARED.glob("cases/models/*.json"))


@pytest.mark.parametrize("case", shared_json("published.json") if SHARED.is_dir() else [], ids=lambda case: case["id"])
def test_published_answers(case):
    tolerance = 4e-3 if "three figures" in case["note"] else 3e-4
    assert verification.computed(case) == pytest.approx([a["published"] for a in case["answers"]], rel=tolerance)


@pytest.mark.parametrize("method", LARGE_METHODS)
@pytest.mark.parametrize("case", shared_json("large.json") if SHARED.is_dir() else [], ids=lambda case: case["id"])
def test_published_answers_with_large_displacements(case, method):
    for answer in case["answers"]:
        expected = pytest.approx(answer["published"], rel=answer.get("rtol", 0), abs=answer.get("atol", 0))
        assert verification.computed_large(case, answer, method=method) == expected


def test_vm1_with_its_transverse_directions_free():
    case = next(case for case in shared_json("published.json") if case["id"] == "ansys_vm1")
    assert verification.computed(case | {"fixed": [[1, 1], [0, 0], [0, 0], [1, 1]]}) == pytest.approx([900, 600])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", MODELS)
def test_elastic_models(name, method):
    model = shared_json(f"models/{name}")
    truss = ept.Truss(model["nodes"], model["members"], model["area"], ept.Material(model["E"]), model["fixed"])
    step, published = ept.solve(truss, model["loads"], method=method), model["published"]
    if not published:
        B, lengths = reference.compatibility(model["nodes"], model["members"])
        k, free, u = np.multiply(model["E"], model["area"]) / lengths, ~truss.fixed.ravel(), np.zeros(B.shape[1])
        u[free] = np.linalg.solve(B[:, free].T * k @ B[:, free], np.ravel(model["loads"])[free])
        published = {"displacement": u.reshape(truss.fixed.shape), "axial_force": k * (B @ u)}
    assert_close(step.displacements, published["displacement"])
    assert_close(step.forces, published["axial_force"])


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.usefixtures("ops")
def test_plastic_histories_against_opensees(name):
    model = shared_json(f"models/{name}")
    area = np.multiply(model["area"], model["E"]) / workloads.E  # the same stiffnesses in one material
    work = workloads.Workload(
        np.array(model["nodes"], float),
        np.array(model["members"]),
        area,
        np.array(model["fixed"], bool),
        None,
        1e10,
        1e10,
    )
    elastic = ept.solve(
        ept.Truss(work.nodes, work.members, area, ept.Material(workloads.E), work.fixed), model["loads"]
    )
    wave = np.interp(np.arange(1, 61), [0, 15, 45, 60], [0, 1.5, -1.7, 0.3]) * 200e6 / np.abs(elastic.stresses).max()
    work.loads = np.multiply.outer(wave, model["loads"])
    last = ept.Analysis(work.truss()).run(work.loads)[-1]
    u, q = peers.opensees(work, "UmfPack")
    assert last.plastic_strains.any()
    assert_close(last.displacements[~work.fixed], u)
    assert_close(last.forces, q)
