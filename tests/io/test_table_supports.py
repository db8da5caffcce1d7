"""Springs, axes, ties, stages, self-weight and cyclic steel in tables."""

import constrained
import numpy as np
import pytest
from support import assert_agrees, assert_close, hanging, three_bar, truss_of
from typed_tables import typed

import eptruss as ept
from eptruss.material import laws_of

ROOT2 = 2**0.5
TWO_STEPS = "step,node,fy\n1,D,-1\n2,D,-1"
SPATIAL = {"nodes": "node,x,y,z\nA,-1,0,0\nB,0,0,1\nC,1,0,0\nD,0,-1,0", "supports": "node,x,y,z\nA,1,1,1"}
both_formats = pytest.mark.parametrize("name", ["folder", "book.xlsx"])


@pytest.fixture
def read(tmp_path):
    return lambda **tables: ept.read(typed(tmp_path, **tables))


@both_formats
@pytest.mark.filterwarnings("ignore::eptruss.LargeRotationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_supports_and_changes_read_back_and_agree_with_newton(seed, name, tmp_path):
    case = constrained.random_case(seed, "isotropic")
    truss, random = truss_of(case), np.random.default_rng(seed)
    loads = 1e4 * random.normal(size=(4, *truss.fixed.shape))
    active, fixed = np.arange(len(truss.area)) != 3, truss.fixed.copy()
    fixed[np.flatnonzero(~fixed.any(1) & ~case["ties"].any(0).reshape(fixed.shape).any(1))[0]] = True
    changes = {1: {"active": active}, 2: {"fixed": fixed}, 3: {"active": active | True, "fixed": truss.fixed}}
    ept.io.write(ept.Job(truss, loads, changes=changes), tmp_path / name)
    job = ept.read(tmp_path / name)
    np.testing.assert_equal(job.model.springs, case["springs"])
    np.testing.assert_equal(job.model.ties.toarray(), case["ties"])
    np.testing.assert_equal(dict(job.model.axes), case["axes"])
    np.testing.assert_equal({step: dict(change) for step, change in job.changes.items()}, changes)
    newton = constrained.Newton(case)
    for index, step in enumerate(job.run()):
        newton.change(**changes.get(index, {}))
        assert_agrees(step, newton.step(loads[index]))


@both_formats
@pytest.mark.parametrize(
    "material",
    [
        ept.Material.chaboche(1000, 1, [1 / 3, 70], [20, 0], 0.1, 7),
        ept.Material.chaboche(1000, [1, 1.1, 1.2], [[100, 200, 300]], [20]),
        ept.Material.chaboche(1000, 1, [], [], 2, 30),
        ept.Material.menegotto_pinto(1000, 1, [0.01, 0.02, 0.1], 18, 0.9, 1 / 7),
        [
            ept.Material.chaboche(1000, 1, 100, 20),
            ept.Material.piecewise(1000, [1, 2], [512, 64]),
            ept.Material.menegotto_pinto(900, 1, 0.02),
        ],
        [ept.Material(1000, 1, 5, 50, compression_yield_stress=0.5), *[ept.Material.chaboche(1000, 1, 100, 20)] * 2],
    ],
)
def test_cyclic_steel_reads_back(material, name, tmp_path):
    job = ept.Job(three_bar(material), [hanging(2.5, 0.1), hanging(-2), hanging(2.5)])
    ept.io.write(job, tmp_path / name)
    assert_close(ept.read(tmp_path / name).run().plastic_strains, job.run().plastic_strains, 1e-12)


def test_typed_steel(read):
    materials = "material,law,E,yield_stress,Q,b,R0\nS,Chaboche,1000,1,0.5,9,\nR,Menegotto-Pinto,1000,2,,0.01,15"
    members = "member,node1,node2,area,material\nAD,A,D,1,S\nBD,B,D,1,R\nCD,C,D,1,S"
    job = read(materials=materials, members=members, back_stresses="material,C,gamma\nS,100,20\nS,10,0")
    table = laws_of(job.model.material).table
    assert [table.names[kind] for kind in table.kind] == ["chaboche", "menegotto_pinto", "chaboche"]
    assert table.parameters.tolist() == [2, 0.5, 9, 100, 20, 10, 0, 0.01, 15, 0.925, 0.15]


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        ("node,angle\nD,90", [[0, 1], [-1, 0]]),
        ("node,angle\nD,-30", [[0.75**0.5, -0.5], [0.5, 0.75**0.5]]),
        ("node,xx,xy\nD,3,4", [[0.6, 0.8], [-0.8, 0.6]]),
        ("node,yx,yy\nD,-4,3", [[0.6, 0.8], [-0.8, 0.6]]),
        ("node,xx,xy,yx,yy\nD,0,2,5,0", [[0, 1], [1, 0]]),
        ("node,angle\nD,90", [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
        ("node,xy,yz\nD,1,1", [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        ("node,xy,zx\nD,1,1", [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    ],
)
def test_shorthands_for_axes(read, axes, expected):
    job = read(axes=axes, **SPATIAL if len(expected) == 3 else {})
    assert_close(job.model.axes[3], expected, 1e-15)


def test_a_truss_on_springs_needs_no_supports(read, tmp_path):
    job = read(supports=None, springs="node,kx,ky\nA,1e4,1e4\nB,1e4,1e4\nC,1e4,1e4")
    stiffnesses = 1 / (np.array([ROOT2, 1]) / 1000 + 1e-4)  # a bar and a spring in series
    assert_close(job.run()[0].displacements[3], [0, -1 / stiffnesses.sum()])
    ept.io.write(job, tmp_path / "again")
    assert not ept.read(tmp_path / "again").model.fixed.any()


def test_a_node_that_only_a_tie_uses_is_no_slip(read):
    nodes = "node,x,y\nA,-1,0\nB,0,0\nC,1,0\nD,0,-1\nE,0,-2"
    ties = "tie,node,ux,uy\nx,D,1,\ny,D,,1\nx,E,-1,\ny,E,,-1"
    step = read(nodes=nodes, ties=ties, loads="node,fy\nE,-1").run()[0]
    assert_close(step.forces, np.array([0.5, 1, 0.5]) / (1 + 1 / ROOT2))


def test_a_member_that_is_absent_has_no_weight(read):
    job = read(
        materials="material,E,density\nsteel,1000,0.01",
        loads="step,node,fy\n3,D,-1",
        self_weight="step,gx,gy\n1,0,-10\n2,2,-10\n3,0,0\n4,0,-10",
        member_changes="step,member,active\n2,BD,0\n4,BD,1",
    )
    outer, middle = 0.005 * ROOT2 * np.array([1, 0, 1, 2]), 0.005 * np.array([0, 1, 0, 1])
    whole = np.outer(outer + middle, [0, -10])
    assert_close(np.array(job.loads), [whole, np.outer(outer, [2, -10]), hanging(1), whole], 1e-15)


def test_a_displacement_counts_from_where_a_late_support_finds_its_node(read):
    job = read(loads=TWO_STEPS, support_changes="step,node,x,y\n2,D,0,1", displacements="step,node,uy\n2,D,2e-4")
    stiffness, history = 1000 * (1 + 1 / ROOT2), job.run()
    assert_close(history.displacements[:, 3, 1], [-1 / stiffness, 2e-4 - 1 / stiffness])
    assert_close(history.reactions[:, 3, 1], [0, 2e-4 * stiffness])


def test_a_late_support_does_not_contradict_the_tie_that_has_moved_its_node(read):
    tables = {"ties": "tie,node,uy\nt,D,1\nt,B,-1", "support_changes": "step,node,x,y\n2,D,0,1"}
    job = read(loads=None, displacements="step,node,uy\n1,B,1e-4\n2,B,1e-4", **tables)
    assert_close(job.run().displacements[:, 3, 1], [1e-4, 1e-4])


STEEL = "material,law,E,yield_stress,"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"springs": "node,kx\nD,-5"}, "springs.csv:2: node D: kx is -5, but a stiffness must not be negative"),
        ({"springs": "node,kx,kz\nD,1,1"}, "kz is given, but the nodes have 2"),
        ({"springs": "node,kx\nD,1\nd,1"}, "springs.csv:3: node d: it is listed twice"),
        ({"springs": "node,kx,ky\nD,210,000"}, "one number cut at its comma"),
        ({"springs": "node,kx\nD,1", "supports": "node,x,y\nA,0,0"}, "no direction is fixed"),
        ({"axes": "node,xx,xy,yx,yy\nD,1,0,1,1"}, "axes.csv:2: node D: the x and y axes .* are at 45 degrees"),
        ({"axes": "node,angle,xx\nD,0,1"}, "either the angle or the directions"),
        ({"axes": "node,angle\nD,"}, "the axes are not determined"),
        ({"axes": "node,angle\nD,400"}, "must be in degrees"),
        ({"axes": "node,xx,xz\nD,1,1"}, "xz is given, but the nodes have 2"),
        ({"axes": "node,xx\nD,1", **SPATIAL}, "give an angle, or two axes"),
        ({"ties": "tie,node,ux\nt,D,1\nt,E,1"}, "ties.csv:3: tie t: there is no node 'E'"),
        ({"ties": "tie,node,ux\nt,D,1\nT,A,1"}, "ties.csv:3: tie T: the tie 'T' is also spelled 't'"),
        ({"ties": "tie,node,ux\nt,D,1\n,A,1"}, "the tie is missing"),
        ({"ties": "tie,node,ux\nt,D,1\nt,D,1"}, "node D is listed twice"),
        (
            {"ties": "tie,node,uy\nu,D,1\nu,A,-1\nv,D,1\nv,C,-1", "displacements": "node,uy\nC,0.001"},
            "ties.csv:4: tie v: in step 1 it contradicts the supports.* node C along y",
        ),
        ({"member_changes": "step,member,active\n2,BD,0"}, "member_changes.csv:2: member BD: step 2 has no loads"),
        ({"member_changes": "step,member,active\n1,BD,"}, "write 0 to remove the member"),
        ({"member_changes": "step,member,active\n1,BD,0\n1,BD,1"}, "listed twice in step 1"),
        ({"member_changes": "step,member,active\n1,AD,0\n1,BD,0\n1,CD,0"}, "no member is left in step 1"),
        ({"support_changes": "step,node,y\n1,D,1"}, "support_changes.csv:1: the column x is missing"),
        (
            {
                "loads": TWO_STEPS,
                "support_changes": "step,node,x,y\n2,B,1,0",
                "displacements": "step,node,uy\n1,B,1\n2,B,1",
            },
            "^[^\n]*displacements.csv:3: node B: uy is imposed, but that direction is free in step 2",
        ),
        ({"self_weight": "gx,gy\n0,-10"}, "materials.csv:1: self-weight is asked for, so the column density is needed"),
        ({"self_weight": "gx,gy\n0,-10", "materials": "material,E,density\ns,1,"}, "material s: density is empty"),
        ({"self_weight": "gx,gy\n0,-10", "materials": "material,E,density\ns,1,-1"}, "must not be negative"),
        ({"self_weight": "gx,gy\n0,-1e9", "materials": "material,E,density\ns,1,1e300"}, "the weight overflows"),
        ({"self_weight": "gx,gy\n0,-10", "loads": TWO_STEPS}, "self_weight.csv:1: .* the column step is needed"),
        ({"materials": STEEL + "b\ns,,1000,1,0.1"}, "materials.csv:2: material s: b needs the law chaboche or mene"),
        ({"materials": STEEL + "b\ns,steel02,1000,1,0.1"}, "law is 'steel02'"),
        ({"materials": STEEL + "b\ns,menegotto_pinto,1000,1,"}, "the law menegotto_pinto needs b"),
        ({"materials": STEEL + "b\ns,menegotto_pinto,1000,1,2"}, "material s: b must be"),
        ({"materials": STEEL + "kinematic\ns,chaboche,1000,1,5"}, "the law chaboche takes no kinematic"),
        ({"materials": STEEL + "Q\ns,chaboche,1000,1,"}, "needs rows in a back_stresses table"),
        ({"materials": STEEL + "Q\ns,chaboche,1000,1,5"}, "Q has no effect without b"),
        (
            {"curves": "material,plastic_strain,stress\nsteel,0,1\nsteel,1e-320,2"},
            "material steel: its curve is too steep",
        ),
        ({"back_stresses": "material,C,gamma\nsteel,1,1"}, "back_stresses.csv:2: .* need the law chaboche"),
        (
            {"materials": STEEL + "Q\ns,chaboche,1000,1,", "back_stresses": "material,C,gamma\ns,1,1\ns,1,-1"},
            "back_stresses.csv:3: material s: C and gamma must not be negative",
        ),
    ],
)
def test_refusals(read, tables, message):
    with pytest.raises(ept.ModelError, match=message):
        read(**tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"materials": "material,E,density\ns,1,1"}, "density has no effect without a self_weight table"),
        ({"ties": "tie,node,ux,uy\ntop,D,1,1\ntpo,A,1,1"}, "ties.csv:2: tie top: it has a single node"),
        (
            {"materials": "material,E,density\ns,1,1", "loads": TWO_STEPS, "self_weight": "step,gy\n1,-10"},
            "self_weight.csv:1: step 2 has no row, and so no self-weight",
        ),
        ({"ties": "tie,node,ux\nt,D,1\nt,A,1\n#t,B,1"}, "ties.csv:4: tie #t: this row starts with #, so it is skipped"),
        ({"loads": TWO_STEPS, "member_changes": "step,member,active\n2,BD,1"}, "member BD: the row changes nothing"),
        ({"loads": TWO_STEPS, "support_changes": "step,node,x,y\n2,B,1,1"}, "node B: the row changes nothing"),
    ],
)
def test_warnings(read, tables, message):
    with pytest.warns(UserWarning, match=message):
        read(**tables)


def test_what_was_passed_over_is_still_no_table(read, tmp_path):
    (tmp_path / "springfield.txt").write_text("The site")
    assert read(loads="Load,case,1,step,1\nnode,fy\nD,-1").loads[0].tolist() == hanging(1).tolist()
    (tmp_path / "springs.txt").write_text("node,kx\nD,5")
    with pytest.warns(UserWarning, match="springs.txt: is not read; .* save it as springs.csv"):
        assert read().model.springs is None


def test_writing_removes_the_tables_of_an_earlier_job(read, tmp_path):
    read(springs="node,kx\nD,5", member_changes="step,member,active\n1,BD,0")
    ept.io.write(ept.Job(three_bar(ept.Material(1)), [hanging(1)]), tmp_path)
    job = ept.read(tmp_path)
    assert job.model.springs is None and not job.changes


def test_few_rows_cannot_ask_for_many_whole_arrays(read):
    count = 10_001
    members = "member,node1,node2,area\n" + "\n".join(f"{i},A,D,1" for i in range(count))
    loads = "step,node,fy\n" + "\n".join(f"{i + 1},D,-1" for i in range(count))
    changes = "step,member,active\n" + "\n".join(f"{i + 1},0,{i % 2}" for i in range(count))
    with pytest.raises(ept.ModelError, match="10,001 steps with changes times 10,001 flags is more than the limit"):
        read(members=members, loads=loads, member_changes=changes)
