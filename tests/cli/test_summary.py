"""The summary's figures and words, from the command and from Python."""

import json
import weakref

import numpy as np
import pytest
import reference
from decks import ARCH, ARCH_LIMIT, COLUMN, THREE_BAR, buckle, changed, riks, step
from pytest import approx
from support import ON_APEX, arch, arch_limit, bar, hanging, large, three_bar, truss_of

import eptruss as ept
from eptruss.io._procedures import Solved
from eptruss.io._summary import Summary, summarise
from eptruss.io._summary_text import summary_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FIRST, COLLAPSE = 1 + 0.5**0.5, 1 + 2**0.5  # the loads on `three_bar`, with a yield force of 1
PLASTIC = ept.Material(1000, 1)


def hung(*loads, material=PLASTIC, **properties):
    truss = three_bar(material).replace(member_labels=["left", "middle", "right"], **properties)
    return ept.Job(truss, [hanging(*np.atleast_1d(load)) for load in loads])


def summary_of(job, known=True, **options):
    """With its rows by their labels."""
    try:
        results, failure = job.run(**options), None
    except ept.Error as error:
        results, failure = error.history, error
    report = summarise(job.model, results, job=job if known else None, failure=failure)
    json.dumps(report, allow_nan=False)
    return report, dict(summary_rows(report))


def test_a_truss_that_yields_and_stands(ask):
    code, report, rows = ask("run", hung(1, 2.2, 0))
    first = report["first_yield"]
    assert (code, first["member"], first["step"], first["limit"]) == (0, "middle", 2, "tension")
    assert (first["share"], first["of_load"]) == approx(((FIRST - 1) / 1.2, FIRST / 2.2))
    assert first["loads"] == approx([0, -FIRST])
    assert report["largest_tension"] == {"value": approx(1), "stress": approx(1), "member": "middle", "step": 2}
    assert report["largest_compression"]["value"] == approx(1 - 2.2 / FIRST)  # what is left after unloading
    assert report["utilisation"] == {"value": approx(1), "member": "middle", "step": 2, "limit": "tension"}
    assert report["largest_plastic_strain"] == {"value": approx(2.4e-3 / 2**0.5 - 1e-3), "member": "middle", "step": 2}
    balance = {"loads": [0, -2.2], "reactions": approx([0, 2.2]), "difference": approx(0, abs=1e-7), "step": 2}
    assert report["balance"] == balance
    assert (report["units"], report["elastic_reserve"], "failures" in report) == (None, None, False)
    assert next(iter(rows)) == "verdict"
    assert rows["verdict"].startswith("stands, but members yield from 77.6% of the load of step 2; the buckling of")
    assert rows["first yield"].startswith("member middle, at 58.9256% of the way from the step before to step 2")
    assert "reading" in report["phases"] and "reading" in rows["time"]


def test_the_reserve_of_an_elastic_truss():
    report, rows = summary_of(hung(1, 0.5, 0))
    assert (report["first_yield"], report["largest_compression"], report["largest_plastic_strain"]) == (None,) * 3
    assert (report["elastic_reserve"], report["utilisation"]["value"]) == approx((FIRST, 1 / FIRST))
    assert rows["verdict"].endswith("58.58%") and "member middle, at 1.70711 times" in rows["first yield"]
    assert summary_of(hung(1), large_displacements=True)[0]["elastic_reserve"] is None
    assert "strength is not checked" in summary_of(hung(1, material=ept.Material(1000)))[1]["verdict"]


@pytest.mark.parametrize("law", reference.LAWS)
def test_extremes_match_the_reference(law):
    case = reference.random_case(3, law)
    loads, newton = reference.random_history(3, case), reference.Newton(case)
    forces, plastic = np.swapaxes([(newton.step(load)[1], newton.plastic) for load in loads], 0, 1)
    report, _ = summary_of(ept.Job(truss_of(case), loads))
    limits = np.where(forces > 0, case["tension"], case["compression"]) * case["area"]
    ratios = np.abs(forces) / np.where(limits > 0, limits, np.inf)
    for key, table, value in (
        ("largest_tension", forces, forces.max()),
        ("largest_compression", forces, forces.min()),
        ("utilisation", ratios, ratios.max()),
        ("largest_plastic_strain", plastic, plastic.flat[np.abs(plastic).argmax()]),
    ):
        entry = report[key]
        assert (entry["value"], table[entry["step"] - 1, entry["member"]]) == approx((value, value), rel=1e-5)
    total = loads[report["balance"]["step"] - 1].sum(axis=0)
    assert (report["balance"]["loads"], report["balance"]["reactions"]) == (approx(total), approx(-total, rel=1e-5))


def test_units_are_named_and_the_numbers_stay():
    steel = ept.Material(210e6, 235e3)  # kN/m²
    report, rows = summary_of(hung(100, material=steel, area=1e-3, units=ept.Units("m", "kN", "MPa")))
    names = {"length": "m", "force": "kN", "stress": "kN/m²", "shown_stress": "MPa", "stress_scale": approx(1e-3)}
    assert (report["units"], report["largest_stress"]["value"]) == (names, approx(1e5 / FIRST))
    assert rows["largest tension"] == "58.5786 kN in member middle in step 1, a stress of 58.5786 MPa"
    assert rows["largest displacement"].startswith(f"{100 / FIRST / 210e3:.6g} m at node 3")
    assert rows["sum of loads"] == "-100 kN along y in step 1"


@pytest.mark.parametrize("before", [(), (1,), (2,), (-1,)])
def test_the_collapse_load_and_its_members(ask, before):
    code, report, rows = ask("run", hung(*before, 3, 0))
    (failure,), start = report["failures"], sum(before)
    assert (code, failure["kind"], failure["step"]) == (3, "collapse", len(before) + 1)
    assert (failure["share"], failure["of_load"]) == approx(((COLLAPSE - start) / (3 - start), COLLAPSE / 3), rel=1e-4)
    assert (failure["loads"], failure["applied"]) == (approx([0, -COLLAPSE], rel=1e-5), [0, -3])
    assert {(each["member"], each["limit"]) for each in failure["members"]} == {
        (name, "tension") for name in ("left", "middle", "right")
    }
    assert report["first_yield"]["loads"] == approx([0, -FIRST])
    assert (
        rows["verdict"] == f"DOES NOT STAND: it collapses at no more than 80.474% of the load of step {len(before) + 1}"
    )
    assert rows["collapse load"].startswith("at most") and "-2.4142 along y" in rows["collapse load"]


@pytest.mark.parametrize("seed", range(6))
def test_a_collapse_on_top_of_another_load_matches_the_reference(seed):
    case = reference.random_case(seed, "perfect")
    dead, live = np.random.default_rng(seed).normal(size=(2, *case["nodes"].shape))
    dead *= 0.5 * reference.limit_factor(case, dead)
    live *= reference.limit_factor(case, live, dead) / 0.6
    report, rows = summary_of(ept.Job(truss_of(case), [dead, dead + live]))
    (failure,) = report["failures"]
    assert (failure["share"], failure["of_load"]) == (approx(0.6, rel=1e-4), None)
    assert failure["loads"] == approx((dead + 0.6 * live).sum(axis=0), abs=1e-4 * np.abs(live).sum())
    assert "of the way through step 2" in rows["verdict"]
    # Only the members that fail matter: the others may be as strong as they like.
    failing = np.isin(np.arange(len(case["area"])), [each["member"] for each in failure["members"]])
    assert not failing.all()
    stronger = case | {"area": case["area"] * np.where(failing, 1, 10)}
    assert reference.limit_factor(stronger, live, dead) == approx(0.6, rel=1e-4)


def test_a_slack_cable_does_not_fail_and_a_strut_buckles():
    cables = ept.Material(1000, 1, compression_yield_stress=0)
    (failure,) = summary_of(hung((1, 0.9), material=cables))[0]["failures"]
    assert (failure["share"], failure["members"]) == (
        approx(0.5**0.5 / 0.9, rel=1e-4),
        [{"member": "left", "limit": "tension"}],
    )
    report, rows = summary_of(hung(-1, inertia=0.5 / (1000 * np.pi**2)))  # Euler loads of 0.5 and 0.25
    assert report["failures"][0]["share"] == approx(0.5 + 0.25 * 2**0.5, rel=1e-4)
    assert rows["members that fail"] == "middle, left, right by Euler buckling"
    assert report["first_yield"]["share"] == approx(0.5 * FIRST) and "first buckling" in rows


def test_a_collapse_with_large_displacements():
    """The bars end up along the load, so that each carries its yield force of 1."""
    nodes, fixed = [[-1, 0], [0, 0], [1, 0], [0, -1], [0, -2]], [[1, 1]] * 3 + [[1, 0]] * 2
    truss = ept.Truss(nodes, [[0, 3], [1, 3], [2, 3], [3, 4]], [1, 1, 1, 10], PLASTIC, fixed)
    report, _ = summary_of(ept.Job(truss, [[[0, 0]] * 4 + [[0, -4]]], large_displacements=True))
    (failure,) = report["failures"]
    assert (failure["share"], {each["member"] for each in failure["members"]}) == (approx(0.75, abs=1e-3), {0, 1, 2})


def test_the_load_at_an_instability_and_its_members(ask):
    _, report, rows = ask("run", ARCH + step(30) + step(50), "--large-displacements")
    (failure,) = report["failures"]
    assert (failure["kind"], failure["loads"]) == ("instability", approx([0, -ARCH_LIMIT, 0], rel=1e-4))
    assert [each["member"] for each in failure["members"]] == [1, 2]
    assert rows["verdict"] == f"DOES NOT STAND: it loses its stability at {2 * ARCH_LIMIT:.4g}% of the load of step 2"
    assert rows["first yield"] == "none before the failure"
    _, report, _ = ask("run", COLUMN + step(150), "--large-displacements")  # the prop carries next to nothing
    assert [each["member"] for each in report["failures"][0]["members"]] == [1]


@pytest.mark.parametrize("searched", [0, 100])
def test_the_member_whose_yield_topples_a_column(monkeypatch, searched):
    """The prop takes the sideways load until it yields at 1, and the post then falls over."""
    monkeypatch.setattr("eptruss.io._failure.SEARCHED", searched)
    truss = ept.Truss(
        [[0, 0], [0, 1], [-1, 1]], [[0, 1], [1, 2]], [100, 1], ept.Material(1e5, 1), [[1, 1], [0, 0], [1, 1]]
    )
    report, rows = summary_of(ept.Job(truss, [[[0, 0], [2, -20], [0, 0]]], large_displacements=True))
    assert report["failures"][0]["share"] == approx(0.5, abs=1e-3)
    assert rows["members that fail"] == "1 by yield in tension; 0 by turning under compression"


def test_a_free_motion_under_compression_is_doubtful():
    truss = ept.Truss([[0, 0], [0, 1]], [[0, 1]], 1, PLASTIC, [[1, 1], [0, 0]])
    assert summary_of(ept.Job(truss, [[[0, 0], [0, -0.5]]]))[1]["verdict"].startswith("DOUBTFUL: it has a free motion")


def test_a_release_is_part_of_the_step_that_fails():
    job = hung(2, 2)
    report, rows = summary_of(ept.Job(job.model, job.loads, changes={1: {"active": [1, 0, 1]}}))
    (failure,) = report["failures"]  # the outer bars carry 1, and then 1 more of which they can take √2 − 1
    assert (failure["share"], failure["releases"]) == (approx(2**0.5 - 1, rel=1e-4), True)
    assert [each["member"] for each in failure["members"]] == ["left", "right"]
    assert "41.42" in rows["verdict"] and "releases" in rows["collapse load"]


def test_verdicts_that_are_no_plain_yes(ask):
    assert ask("run", COLUMN + step(150))[2]["verdict"].startswith("DOUBTFUL: it buckles as a whole at 66.667%")
    assert summary_of(hung(-0.7, inertia=np.array([9, 0.3, 9]) / (1000 * np.pi**2)))[1]["verdict"].startswith(
        "DOUBTFUL: the Euler"
    )
    assert ask("run", ARCH + riks(", 2, 2, -0.21", options=", INC=500"))[2]["verdict"].startswith(
        f"stands up to a load factor of {ARCH_LIMIT / 10:.6g}"[:-1]
    )
    assert "mechanism" in ask("run", changed(THREE_BAR, "ceiling, 1, 2", "ceiling, 1"))[2]["verdict"]
    assert ask("run", THREE_BAR, "--max-iterations", "1", "--method", "apg")[2]["verdict"].startswith("NOT KNOWN")
    job = hung(1, 3)
    short = summarise(job.model, ept.solve(job.model, job.loads[0]), job=job)
    assert summary_rows(short)[0][1].endswith("only 1 of 2 steps were solved")


def test_a_dead_load_that_buckles(ask):
    code, report, _ = ask("run", COLUMN + step(50) + step(200) + buckle())
    assert (code, report["failures"][0]["loads"], report["first_yield"]) == (6, approx([0, -100, 0], rel=1e-4), None)


def test_only_what_applies_is_named_as_not_checked(ask):
    def topics(report):
        words = "single members", "crookedness", "yield:", "change of shape", "imperfections", "size of the steps"
        return {word for word in words if any(word in text for text in report["not_checked"])}

    assert topics(summary_of(hung(1))[0]) == {"change of shape"}
    assert topics(summary_of(hung(-1), large_displacements=True)[0]) == {"single members", "imperfections"}
    assert topics(summary_of(hung(-1, inertia=1))[0]) == {"crookedness", "change of shape"}
    assert topics(summary_of(ept.Job(bar(ept.Material(1000)), [[[0], [1]]]))[0]) == {"yield:"}
    assert topics(ask("run", hung(2))[1]) == {"change of shape", "size of the steps"}
    _, report, rows = ask("run", hung(2), "--path-tol", "1e-3")
    assert topics(report) == {"change of shape"}
    assert "connections" in rows["not checked"] and "design codes" in rows["not checked"]


def test_combinations(ask):
    factors = {"light": {"G": 1}, "heavy": {"G": 2}, "too much": {"G": 3}, "far too much": {"G": 4}}
    cases = ept.io.LoadCases(hung(1).model, {"G": hanging(1)}, factors)
    code, report, rows = ask("run", cases)
    assert [(each["combination"], each["share"]) for each in report["failures"]] == [
        ("far too much", approx(COLLAPSE / 4, rel=1e-4)),
        ("too much", approx(COLLAPSE / 3, rel=1e-4)),
    ]
    assert (report["first_yield"]["combination"], report["first_yield"]["share"]) == ("far too much", approx(FIRST / 4))
    assert (code, report["balance"]["combination"], report["utilisation"]["combination"]) == (3, "heavy", "heavy")
    assert rows["verdict"].startswith(
        "DOES NOT STAND: 2 of 4 combinations failed; it collapses at no more than 60.355%"
    )
    assert {"reading", "solving", "writing"} <= report["phases"].keys()
    from_python = summarise(cases.model, cases.run(), job=cases)
    assert all(from_python[key] == approx(report[key]) for key in ("status", "members_yielded", "elastic_reserve"))
    assert summary_rows(from_python)[0][1] == rows["verdict"]

    results = ept.combine(cases.model, {"G": hanging(1)}, {1: {"G": 1}, (2, "b"): {"G": 1.5}})
    report = summarise(cases.model, results)
    assert (report["elastic_reserve"], report["utilisation"]["combination"]) == (approx(FIRST / 1.5), "(2, 'b')")


def test_without_the_loads():
    report, rows = summary_of(hung(1, 2.2, 0), known=False)
    assert report["balance"] == {"loads": None, "reactions": approx([0, 2.2]), "difference": None, "step": 2}
    assert report["first_yield"]["loads"] == approx([0, -FIRST]) and "not known" in rows["sum of reactions"]
    report, rows = summary_of(hung(1, 3), known=False)
    assert (report["failures"][0]["loads"], report["error"][:8]) == (None, "step 2: ")
    assert "70.71" in rows["collapse load"] and rows["first yield"].startswith("not located")


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("strain", [None, [1e-4] * 3])
def test_large_displacements_show_in_the_results(is_large, strain):
    truss = three_bar(PLASTIC)
    result = ept.solve(truss, hanging(0.5, 0.1), initial_strains=strain, large_displacements=is_large)
    assert summarise(truss, result)["large_displacements"] is is_large


def test_a_traced_path():
    truss = arch(0.3)
    report = summarise(truss, large(truss).trace(ON_APEX))
    assert report["largest_load_factor"] == approx(arch_limit(0.3)[1], rel=1e-5)
    assert "limit point" in summary_rows(report)[0][1]


def test_results_of_something_else_are_refused():
    job = hung(1)
    for truss, results, other in (
        (bar(PLASTIC), job.run(), None),
        (job.model, hung(1, 2).run(), job),
        (job.model, ept.combine(job.model, {"G": hanging(1)}, {"G": {"G": 1}}), job),
        (job.model, job, None),
    ):
        with pytest.raises(ept.ModelError, match="results"):
            summarise(truss, results, job=other)


def test_the_steps_are_not_kept():
    job, held = hung(*np.linspace(0, 2.2, 30)), []
    summary = Summary(job, job.model, {}, 0.0)
    for number, result in enumerate(ept.Analysis(job.model).steps(job.loads), 1):
        summary.add(number, Solved(result))
        held.append(weakref.ref(result))
    assert sum(each() is not None for each in held) <= 3


@pytest.mark.parametrize(("strength", "ending"), [(300, "sooner, at 25%"), (50, "12.5% of the load of step 1")])
def test_the_verdict_on_a_collapse_tells_of_buckling_that_comes_first(ask, strength, ending):
    """The prop holds the post upright up to a load of 100."""
    deck = changed(COLUMN, "*DENSITY", f"*PLASTIC\n{strength / 1e-2}, 0.\n*DENSITY") + step(400)
    assert ask("run", deck)[2]["verdict"].endswith(ending)
