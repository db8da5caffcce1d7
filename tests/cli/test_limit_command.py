"""`eptruss limit`."""

from pathlib import Path

import constrained
import corotational
import numpy as np
import pytest
import reference
from decks import ARCH, ARCH_BUCKLING, COLUMN, buckle, changed, riks, step
from pytest import approx
from support import bar, hanging, three_bar, truss_of

import eptruss as ept

COLLAPSE = 1 + 2**0.5  # of `three_bar`, with a yield force of 1
HANGER = three_bar(ept.Material(1000, 1))


def values(report, kind):
    return [each[kind]["value"] for each in report["factors"]]


def test_each_step_and_the_one_that_governs(ask):
    code, report, rows = ask("limit", ept.Job(HANGER, [hanging(load) for load in (0, 1, 2, -1.5)]))
    assert (code, [each["step"] for each in report["factors"]]) == (0, [2, 3, 4])
    assert values(report, "limit") == approx([COLLAPSE / load for load in (1, 2, 1.5)], rel=1e-5)
    governing = report["limit_factor"]
    assert governing["step"] == 3 and governing["lower"] - 1e-9 <= COLLAPSE / 2 <= governing["upper"] + 1e-9
    assert [each["limit"] for each in governing["members"]] == ["tension"] * 3
    assert (values(report, "buckling")[:2], report["buckling_factor"]["step"]) == ([None, None], 4)
    assert rows["verdict"] == (
        "stands by small-displacement theory: it collapses at 1.2071 times the load of step 3; "
        "the buckling of single members is not checked"
    )
    assert rows["collapse load"] == "-2.4142 along y" and "by yield in tension" in rows["members that fail"]
    assert [path.name for path in Path().iterdir()] == ["job"]


@pytest.mark.parametrize("patterns", [2, 3, 9])
def test_a_long_history_is_governed_by_its_corners(ask, patterns):
    case, random = reference.random_case(4, "perfect", 10, 2), np.random.default_rng(patterns)
    loads = np.tensordot(random.normal(size=(40, patterns)), 1e3 * random.normal(size=(patterns, 10, 2)), 1)
    _, report, rows = ask("limit", ept.Job(truss_of(case), loads))
    for kind, expected in (
        ("limit", [reference.limit_factor(case, load) for load in loads]),
        ("buckling", [min(corotational.Newton(case).buckling(load)[0], default=np.inf) for load in loads]),
    ):
        found = report[f"{kind}_factor"]
        assert (found["value"], found["step"]) == (approx(min(expected), rel=1e-5), np.argmin(expected) + 1)
    assert report["passed_over"] + len(report["factors"]) == 40
    assert ("passed over" in rows) == (patterns < 9)


def test_steps_can_be_chosen(ask):
    job = ept.Job(HANGER, [hanging(1, side) for side in np.linspace(0, 0.5, 25)])
    for flags, steps in (((), [1, 25]), (("--steps", "3,5-6"), [3, 5, 6]), (("--steps", "all"), range(1, 26))):
        assert [each["step"] for each in ask("limit", job, *flags)[1]["factors"]] == list(steps)
    assert ask("limit", job, "--steps", "26")[0] == 2


def test_combinations_with_springs_axes_and_ties(ask):
    case = constrained.random_case(2, "perfect")
    dead, wind = 1e3 * np.random.default_rng(0).normal(size=(2, *case["nodes"].shape))
    factors = {"calm": {"G": 1.35}, "storm": {"G": 1, "W": 1.5}, "nothing": {}}
    cases = ept.io.LoadCases(truss_of(case), {"G": dead, "W": wind}, factors)
    _, report, _ = ask("limit", cases)
    newton, loads = constrained.Newton(case), (1.35 * dead, dead + 1.5 * wind)
    assert [each["combination"] for each in report["factors"]] == ["calm", "storm"]
    assert values(report, "limit") == approx([newton.shakedown_factor([load]) for load in loads], rel=1e-5)
    assert values(report, "buckling") == approx([newton.buckling_factor(load) for load in loads], rel=1e-5)
    assert ask("limit", cases, "--steps", "1")[0] == 2


def test_each_stage_has_its_own_members_and_their_euler_loads(ask):
    truss = HANGER.replace(inertia=0.5 / (1000 * np.pi**2), member_labels=list("abc"))  # Euler loads of 0.25 and 0.5
    code, report, rows = ask("limit", ept.Job(truss, [hanging(-0.5)] * 2, changes={1: {"active": [1, 0, 1]}}))
    assert values(report, "limit") == approx([1 + 0.5**0.5, 0.5**0.5], rel=1e-5)
    assert (code, rows["members that fail"]) == (0, "a, c by Euler buckling")
    assert rows["verdict"] == "DOES NOT STAND: it collapses at 0.70711 times the load of step 2"


def test_buckling_can_govern(ask):
    _, report, rows = ask("limit", COLUMN + step(40) + step(125))
    assert (report["limit_factor"]["value"], values(report, "buckling")) == (None, approx([2.5, 0.8]))
    assert rows["verdict"] == "DOES NOT STAND: it buckles at 0.8 times the load of step 2"
    assert rows["limit factor"] == "none: no member has a limit"


def test_riks_and_buckle_steps_scale_what_they_add(ask):
    assert values(ask("limit", COLUMN + step(5) + buckle(10))[1], "buckling") == approx([20, 9.5])
    _, report, rows = ask("limit", ARCH + step(5, options=", NLGEOM") + riks("1.", 15))
    assert values(report, "buckling") == approx([ARCH_BUCKLING / 5, (ARCH_BUCKLING - 5) / 10])
    assert "the load that the Riks step adds, on top of" in rows["step 2"]


def test_a_reference_load_does_not_hide_a_step_that_fails(ask):
    deck = changed(COLUMN, "*DENSITY", "*PLASTIC\n9e3, 0.\n*DENSITY")  # the post yields at 90
    assert ask("limit", deck + buckle(1000) + step(95))[2]["verdict"].startswith("DOES NOT STAND")


def test_what_the_factors_leave_out_qualifies_the_verdict(ask):
    _, _, rows = ask(
        "limit", ept.Job(three_bar(ept.Material(1000, 1, 100)), [hanging(3)], initial_strains=[[1e-4] * 3])
    )
    assert rows["verdict"].startswith("DOUBTFUL: without hardening it collapses at 0.80474")
    assert "hardening" in rows["not checked"] and "initial strains" in rows["not checked"]
    assert ask("limit", ept.Job(HANGER, [hanging(COLLAPSE)]))[2]["verdict"].startswith("NO RESERVE")


def test_a_mechanism(ask):
    cable = changed(ARCH, "2, 0., 0.1", "2, 0., 0.")
    code, report, rows = ask("limit", cable + step(1) + step(2))
    assert (code, report["limit_factor"]["value"], report["error"][:8]) == (4, 0, "step 1: ")
    assert rows["verdict"] == "DOES NOT STAND: it is a mechanism in step 1"
    assert ask("limit", cable + step(1, options=", NLGEOM"))[2]["verdict"].startswith("DOUBTFUL")


def test_a_job_with_no_load_to_scale_is_refused(ask):
    held = bar(ept.Material(1000, 1), held=True)
    for job in (ept.Job(held, displacements=[[[0], [1]]]), ept.Job(held, [[[0], [1]]])):
        code, report, _ = ask("limit", job)
        assert code == 2 and "no load to scale" in report["error"]
