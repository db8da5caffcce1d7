"""The command on load combinations, and on jobs with springs, axes, ties and changes."""

import csv
import json
from pathlib import Path

import constrained
import numpy as np
import pytest
from support import assert_close, hanging, three_bar, truss_of
from typed_tables import CASES, typed

import eptruss as ept
from eptruss.cli import main

SHARES = np.array([0.5, 1, 0.5]) / (1 + 0.5**0.5)  # of a load that hangs from the three elastic bars
TWO_STEPS = "step,node,fy\n1,D,-1\n2,D,-1"
COLLAPSING = CASES | {"combinations": CASES["combinations"] + "\n=crush,dead,3\nlast,dead,1"}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs on the folder `job`, and returns the exit code and the report."""
    monkeypatch.chdir(tmp_path)

    def command(name, *flags, pictures=False):
        output = ["--out", "out", *["--no-pictures", "--no-paraview", "--no-report"] * (not pictures)] * (name == "run")
        return main([name, "job", "--json", *output, *flags]), json.loads(capsys.readouterr().out)

    return command


def rows(name):
    with Path("out", f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(name, *columns):
    return np.array([[float(row[column]) for column in columns] for row in rows(name)])


def test_combinations_and_their_envelope(command):
    typed("job", **CASES)
    assert command("check")[0] == 0
    code, report = command("run", pictures=True)
    assert (code, report["combinations_solved"], report["failed_combinations"], report["envelope"]) == (0, 3, [], True)
    assert report["largest_displacement"] == {
        "value": pytest.approx(2**0.5 / 1000),
        "node": "D",
        "combination": "heavy",
    }
    assert report["buckling_factor"]["combination"] == "lift"
    forces = np.array([[0.5**0.5, 1, 0.5**0.5], SHARES / 2 + np.array([1, 0, -1]) / 8**0.5, -SHARES])
    assert [row["combination"] for row in rows("members")[::3]] == ["heavy", "storm", "lift"]
    assert_close(numbers("members", "force").reshape(3, 3), forces)
    assert_close(numbers("envelope_members", "force_low", "force_high"), np.c_[forces[2], forces[0]])
    assert {(row["force_low_in"], row["force_high_in"]) for row in rows("envelope_members")} == {("lift", "heavy")}
    assert_close(numbers("envelope_nodes", "ry_low", "ry_high")[1], [-SHARES[1], 1])
    assert rows("envelope_nodes")[3]["ux_high_in"] == "storm"
    assert np.load("out/results.npz")["combinations"].tolist() == ["heavy", "storm", "lift"]
    assert {"deformed.png", "envelope.png", "results.pvd"} <= {path.name for path in Path("out").iterdir()}


def test_a_failed_combination_shows_everywhere(command, capsys):
    typed("job", **CASES)
    command("run", pictures=True)
    typed("job", **COLLAPSING)
    code, report = command("run", pictures=True)
    assert (code, report["status"], report["combinations_solved"], report["envelope"]) == (3, "collapse", 4, False)
    assert [(each["combination"], each["status"]) for each in report["failed_combinations"]] == [("=crush", "collapse")]
    assert not list(Path("out").glob("envelope*")) and Path("out/mechanism.png").exists()
    assert [(row["combination"], row["status"]) for row in rows("outcomes")[3:]] == [
        ("'=crush", "collapse"),
        ("last", "ok"),
    ]
    assert_close(numbers("members", "force")[-3:, 0], SHARES)
    assert main(["run", "job", "--out", "out", "--no-pictures"]) == 3
    printed = capsys.readouterr()
    assert "combinations FAILED   1: =crush (collapse)" in printed.out and "no envelope is written" in printed.err


def test_check_names_every_combination_that_is_a_mechanism(command):
    combinations = "combination,case,factor\nA,wind,1\nB,dead,1\nC,wind,-1"
    typed("job", **CASES | {"combinations": combinations, "members": "member,node1,node2,area\nBD,B,D,1"})
    for code, report in (command("check"), command("run")):
        assert code == 4 and [each["combination"] for each in report["failed_combinations"]] == ["A", "C"]


def test_flags_with_combinations(command):
    tables = CASES | {"materials": "material,E\nsteel,100", "members": "member,node1,node2,area\nBD,B,D,1"}
    typed("job", **tables | {"combinations": "combination,case,factor\nA,dead,3\nA,wind,8"})
    assert command("run", "--large-displacements", "--path-tol", "1e-3")[0] == 0
    assert_close(numbers("nodes", "ux", "uy")[3], [0.8 * 1.05, 1 - 0.6 * 1.05])  # the bar hangs along the load
    code, report = command("run", "--steps", "last")
    assert code == 2 and "--steps cannot be used with load combinations" in report["error"]


def test_results_of_steps_and_of_combinations_replace_each_other(command):
    typed("job", **CASES)
    command("run")
    Path("job/combinations.csv").unlink()
    typed("job")
    assert command("run")[0] == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["members.csv", "nodes.csv", "results.npz"]
    assert list(rows("members")[0]) == ["step", "member", "force", "stress", "strain", "plastic_strain"]
    Path("out/outcomes.csv").write_text("mine")
    assert command("run")[0] == 0
    typed("job", **CASES)
    assert command("run")[0] == 2 and Path("out/outcomes.csv").read_text() == "mine" and "step" in rows("nodes")[0]


def test_write_results_takes_what_combine_returns(command):
    truss = three_bar(ept.Material(1000, 1))
    ept.io.write_results(truss, ept.combine(truss, {"G": hanging(1)}, {1: {"G": 1}, 2: {"G": -1}}), "out")
    assert_close(numbers("envelope_members", "force_high", "force_high_in"), np.c_[SHARES, [1, 1, 1]])
    with pytest.warns(UserWarning, match="no envelope is written"):
        ept.io.write_results(truss, ept.combine(truss, {"G": hanging(1)}, {"A": {"G": 3}}), "out")
    assert not Path("out/envelope_members.csv").exists() and not rows("members")


@pytest.mark.parametrize("seed", [0, 2])
def test_a_staged_run_agrees_with_newton(command, seed):
    case = constrained.random_case(seed, "isotropic")
    truss, newton = truss_of(case), constrained.Newton(case)
    loads = 1e4 * np.random.default_rng(seed).normal(size=(3, *truss.fixed.shape))
    active, fixed = np.arange(len(truss.area)) != 3, truss.fixed.copy()
    fixed[np.flatnonzero(~fixed.any(1))[-1]] = True
    changes = {0: {"active": active}, 1: {"fixed": fixed}, 2: {"active": active | True}}
    ept.io.write(ept.Job(truss, loads, changes=changes), "job")
    assert command("check")[0] == command("run", pictures=seed == 0)[0] == 0
    expected = []
    for index, load in enumerate(loads):
        newton.change(**changes[index])
        expected.append(newton.step(load))
    found = numbers("nodes", "ux", "uy"), numbers("members", "force"), numbers("nodes", "rx", "ry")
    for table, steps in zip(found, zip(*expected, strict=True), strict=True):
        assert_close(table.ravel(), np.ravel(steps))
    assert numbers("members", "active").ravel().tolist() == [*active, *active, *active | True]


def test_each_stage_is_checked_on_its_own_structure(command):
    typed("job", loads=TWO_STEPS, member_changes="step,member,active\n2,AD,0\n2,BD,0")
    for code, report in (command("check"), command("run", pictures=True)):
        assert code == 4 and report["error"].startswith("step 2: ")
    assert report["steps_written"] == [1]
    typed("job", member_changes="step,member,active\n1,AD,0\n1,BD,0", support_changes="step,node,x,y\n1,D,1,0")
    assert command("check")[0] == 0


def test_the_buckling_factor_is_that_of_the_steps_structure(command):
    changes = "step,member,active\n2,BD,0"
    typed("job", loads="step,node,fy\n1,D,0.1\n2,D,1", member_changes=changes, supports="node,x,y\nA,1,1\nB,0,0\nC,1,1")
    factor = command("run", pictures=True)[1]["buckling_factor"]
    assert factor["step"] == 2 and factor["value"] == pytest.approx(1000 * 2**0.5)  # where |N| reaches EA


@pytest.mark.parametrize(
    "tables",
    [
        {"supports": None, "springs": "node,kx,ky\nA,1e4,1e4\nB,1e4,1e4\nC,1e4,1e4"},
        {"supports": "node,x,y\nA,1,1\nB,1,1\nC,1,1\nD,0,1", "axes": "node,angle\nD,90"},
        {
            "supports": "node,x,y\nA,1,1\nB,1,1\nC,1,1\nD,1,1",
            "loads": TWO_STEPS,
            "support_changes": "step,node,x,y\n2,D,,",
        },
        {
            "members": "member,node1,node2,area\nAD,A,D,1\nold,B,D,1\nnew,B,D,2\nCD,C,D,1",
            "member_changes": "step,member,active\n1,new,0\n2,old,0\n2,new,1",
            "loads": TWO_STEPS,
        },
        {
            "nodes": "node,x,y\nA,-1,0\nB,0,0\nC,1,0\nD,0,-1\nE,0,-1",
            "members": "member,node1,node2,area\nAD,A,D,1\nBD,B,E,1\nCD,C,D,1",
            "ties": "tie,node,ux,uy\n1,D,1,\n1,E,-1,\n2,D,,1\n2,E,,-1",
        },
    ],
)
def test_what_is_no_slip(command, tables):
    typed("job", **tables)
    for code, report in (command("check"), command("run")):
        assert (code, report["warnings"]) == (0, [])
    assert report["largest_stress"]["value"] > 0.3 and report["buckling_factor"]["step"]


def test_a_load_along_an_inclined_support_does_not_act(command):
    typed("job", supports="node,x,y\nA,1,1\nB,1,1\nC,1,1\nD,1,0", axes="node,angle\nD,90")
    assert "nothing acts on the members" in command("check")[1]["warnings"][0]
