"""What the report says. test_report_browser.py tests how it behaves."""

import sys
import tracemalloc
import warnings

import numpy as np
import pytest
from decks import ARCH, ARCH_BUCKLING, ARCH_LIMIT, HELD, PAIR, PULL, buckle, read_deck, riks, static, step
from reports import (
    AREA,
    COLLAPSE,
    DOWN,
    FIRST_YIELD,
    MARKUP,
    MIDDLE_SHARE,
    YIELD,
    E,
    Page,
    hanger,
    hung,
    number,
    outcome,
    report_of,
    tripod,
)
from support import arch, arch_limit

import eptruss as ept
from eptruss.io._procedures import Solved
from eptruss.io._report.collect import HistoryReport
from eptruss.io._report.tracker import Tracker
from eptruss.io._report.words import figures
from eptruss.io._result_folder import SIGNATURE

pytest.importorskip("plotly")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


def test_the_tables_give_the_extremes_and_their_steps(path):
    page = report_of(hung(50, 100, -80, 0), path)
    members = page.table("Member")
    assert list(members) == ["middle", "left", "right"]
    middle, force = members["middle"], 100 * MIDDLE_SHARE
    assert number(middle["Largest tension (kN)"]) == pytest.approx(force, rel=1e-4)
    assert number(middle["Largest compression (kN)"]) == pytest.approx(-0.8 * force, rel=1e-4)
    assert (middle["Largest tension (kN) in"], middle["Largest compression (kN) in"]) == ("2", "3")
    assert number(middle["Largest stress (MPa)"]) == pytest.approx(force / AREA / 1000, rel=1e-4)
    assert number(middle["Utilisation"]) == pytest.approx(100 / FIRST_YIELD, abs=1e-3)
    reactions = page.table("Ry (kN)")
    assert number(reactions["A"]["Rx (kN)"]) == pytest.approx(-force / 2**1.5, rel=1e-4)
    assert (reactions["Sum"]["Rx (kN)"], number(reactions["Sum"]["Ry (kN)"])) == ("0", 100)
    assert number(page.table("Least Ry (kN)")["B"]["Least Ry (kN)"]) == pytest.approx(-0.8 * force, rel=1e-4)
    assert page.frame("Step 3")["force"] == pytest.approx(-0.8 * force * np.array([0.5, 1, 0.5]))
    assert page.frame("Step 3")["loads"]["vectors"].tolist() == [0, 80]
    assert "thinned" not in page.text


def test_the_file_is_signed_and_refers_to_nothing_outside(path):
    page = report_of(hung(100), path)
    assert SIGNATURE.encode() in path.read_bytes()[:1024]
    assert [each[key] for _, each in page.tags for key in ("src", "href") if key in each] == ["data:,"]
    assert any(each.get("content", "").startswith("default-src 'none'") for _, each in page.tags)
    assert list(path.parent.iterdir()) == [path]


def test_a_collapse_has_its_load_its_mechanism_and_the_steps_before(path):
    job = hung(100, 200, 250, 300)
    error = outcome(job)
    message = str(error)
    ept.io.write_report(job.model, error, path, job=job)
    page = Page(path)
    assert "Error: step 4: the structure collapses" in page.text
    assert str(error) == message
    curve = page.charts[0]
    assert curve["y"] == pytest.approx([0, 100, 200, 250])
    assert curve["x"][1] == pytest.approx(100 * MIDDLE_SHARE / (E * AREA))
    levels = {level["kind"]: level["y"] for level in curve["levels"]}
    assert levels == pytest.approx({"yield": FIRST_YIELD, "failure": COLLAPSE}, rel=1e-4)
    assert {mark["kind"]: mark["point"] for mark in curve["marks"]} == {"yield": 3, "failure": 3}
    assert page.charts[1]["y"].max() == pytest.approx(YIELD / 1000)
    assert page.frame("Collapse mechanism in step 4")["elongation"][1] > 0
    assert page.table("Member")["middle"]["State"] == "yielded"


@pytest.mark.parametrize("given", [{}, {"loads": 400 * DOWN}])
def test_an_error_with_no_steps(path, given):
    with pytest.raises(ept.CollapseError) as raised:
        ept.solve(hanger(), 400 * DOWN)
    ept.io.write_report(hanger(), raised.value, path, **given)
    page = Page(path)
    assert [frame["name"] for frame in page.frames] == ["Collapse mechanism in step 1"]
    assert ("No loads are drawn" in page.text) == (not given)
    assert "Governing members" not in page.text


def test_an_error_with_no_motion_shows_the_model(path):
    ept.io.write_report(hanger(), ept.ConvergenceError("it stalled"), path)
    page = Page(path)
    assert [frame["kind"] for frame in page.frames] == ["model"]
    assert "it stalled" in page.text


def test_one_step_in_space_without_units(path):
    loads = np.array([[0, 0, 0]] * 3 + [[0, 0, -12.0]])
    ept.io.write_report(tripod(), ept.solve(tripod(), loads), path, loads=loads)
    page = Page(path)
    assert [number(row["Force"]) for row in page.table("Member").values()] == [-5] * 3
    assert [number(row["Rz"]) for row in page.table("Rz").values()] == [4, 4, 4, 12]
    assert not page.charts


def test_a_plane_truss_in_space_is_drawn_in_its_plane(path):
    flat = hanger()
    truss = flat.replace(nodes=np.insert(flat.nodes, 1, 7e6, axis=1), fixed=np.insert(flat.fixed, 1, True, axis=1))
    page = report_of(ept.Job(truss, [np.insert(DOWN, 1, 0, axis=1)]), path)
    assert page.model["axes"] == [0, 2]
    assert page.model["nodes"].reshape(-1, 2) == pytest.approx(flat.nodes - [0, 0.5])


def test_an_imposed_displacement_is_drawn_against_its_reaction(path):
    bar = ept.Truss([[0], [2]], [[0, 1]], 0.5, ept.Material(100), [[True], [True]])
    page = report_of(ept.Job(bar, displacements=[[[0], [0.1]], [[0], [0.2]]]), path)
    assert page.charts[0]["y"] == pytest.approx([0, 2.5, 5])
    assert list(page.table("Member")["0"])[-1] == "Largest stress"


def test_a_traced_path_has_its_factors_and_its_limit_point(path):
    truss = arch(0.1)
    pattern = np.where(truss.fixed, 0, [0, -1.0])
    history = ept.Analysis(truss, large_displacements=True).trace(pattern)
    ept.io.write_report(truss, history, path, loads=history.factors[:, None, None] * pattern)
    page = Page(path)
    curve = page.charts[0]
    assert curve["yTitle"] == "Load factor"
    assert curve["y"][curve["marks"][0]["point"]] == pytest.approx(arch_limit(0.1)[1], rel=1e-5)
    assert page.frames[0]["name"].startswith("Mode at the limit point")


def test_each_step_has_the_members_and_supports_of_its_stage(path):
    fixed = hanger().fixed.copy()
    fixed[3, 0] = True
    job = ept.Job(hanger(), [50 * DOWN] * 2, changes={1: {"active": [True, False, True], "fixed": fixed}})
    page = report_of(job, path)
    before, after = page.frame("Step 1"), page.frame("Step 2")
    assert (before["inactive"].tolist(), after["inactive"].tolist()) == ([], [1])
    assert (before["fixed"][3], after["fixed"][3]) == (0, 1)
    assert after["force"] == pytest.approx([50 / 2**0.5, 0, 50 / 2**0.5])
    assert "D" in page.table("Ry (kN)")


def test_combinations_name_what_governs_and_what_failed(path):
    factors = {"up": {"dead": -1}, "too much": {"dead": 4}, "down": {"dead": 1.5}}
    cases = ept.io.LoadCases(hanger(), {"dead": 100 * DOWN}, factors)
    ept.io.write_report(cases.model, cases.run(), path, job=cases)
    page = Page(path)
    outcomes = page.table("Outcome")
    assert [row["Outcome"] for row in outcomes.values()] == ["solved", "collapse", "solved"]
    assert number(outcomes["down"]["Highest utilisation"]) == pytest.approx(150 / FIRST_YIELD, abs=1e-3)
    assert outcomes["down"]["Loads"] == "1.5 × dead"
    middle = page.table("Member")["middle"]
    assert (middle["Largest tension (kN) in"], middle["Largest compression (kN) in"]) == ("down", "up")
    assert page.frame("Envelope of the 2 solved combinations")["force"][1] == pytest.approx(150 * MIDDLE_SHARE)
    assert page.frame("Collapse mechanism in combination too much")["loads"]["vectors"].tolist() == [0, -400]
    assert page.frame("Combination down")["loads"]["vectors"].tolist() == [0, -150]
    assert page.charts[0]["bars"] == ["down", "up"]
    assert "DOES NOT STAND" in page.text


def test_combinations_that_all_fail_and_have_numbers_for_names(path):
    ept.io.write_report(hanger(), ept.combine(hanger(), {0: DOWN}, {7: {0: 400}, 8: {0: -500}}), path)
    assert [frame["name"][-1] for frame in Page(path).frames] == ["8", "7"]  # the worse first
    assert {name: row["Outcome"] for name, row in Page(path).table("Outcome").items()} == dict.fromkeys(
        "78", "collapse"
    )


def test_users_text_stays_text(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.warn(MARKUP[1], stacklevel=1)
    usual = report_of(hung(100, 250), path, warnings=["one", "two"])
    job = hung(100, 250, member_labels=MARKUP, node_labels=[*MARKUP[::-1], "D"])
    page = report_of(job, path, title=MARKUP[0], warnings=[*caught, MARKUP[2]])
    assert [tag for tag, _ in page.tags] == [tag for tag, _ in usual.tags]
    assert set(page.table("Member")) == set(page.model["memberLabels"]) == set(MARKUP)
    assert f"Warning: {MARKUP[1]}\nWarning: {MARKUP[2]}" in page.text


def chain(count, area, **options):
    fixed = np.arange(count + 1)[:, None] == 0
    members = np.c_[np.arange(count), np.arange(1, count + 1)]
    return ept.Truss(np.arange(count + 1.0)[:, None], members, area, ept.Material(1e6, 1e3), fixed, **options)


@pytest.mark.slow
def test_a_large_model_with_long_labels_is_thinned_to_what_governs(path):
    count, area = 60_000, np.ones(60_000)
    area[12_345] = 0.5
    labels = np.char.add("<" * 100, np.arange(count + 1).astype(str))
    truss = chain(count, area, node_labels=labels, member_labels=labels[:-1])
    pull = np.arange(count + 1)[:, None] == count
    page = report_of(ept.Job(truss, [load * pull for load in (1, 2, 9, -5, 4, 3, 2, 1)]), path)
    assert path.stat().st_size < 20e6
    assert f"thinned to {len(page.model['areas']):,} of the 60,000 members" in page.text
    [weakest] = np.flatnonzero(page.model["areas"] == 0.5)
    assert page.model["memberLabels"][weakest].endswith("<12345")
    assert np.diff(page.model["nodes"][page.model["ends"].reshape(-1, 2)]) == pytest.approx(1)
    assert page.frame("Step 3")["utilisation"][weakest] == pytest.approx(18e-3)
    assert page.frame("Step 3")["loads"]["vectors"].tolist() == [9]
    assert page.frame("Step 4")["force"] == pytest.approx(-5)


@pytest.mark.slow
def test_a_long_history_is_thinned_to_what_governs(path):
    loads = 50 * np.sin(np.arange(12_000) / 7)
    loads[[4_320, 7_776]] = 120, -90
    page = report_of(ept.Job(hanger(), loads[:, None, None] * DOWN), path)
    assert f"thinned to {len(page.frames) - 1} of the 12,000 solved steps" in page.text
    assert "curves are thinned" in page.text
    assert page.frame("Step 4321")["force"][1] == pytest.approx(120 * MIDDLE_SHARE)
    assert page.frame("Step 7777")["force"][1] == pytest.approx(-90 * MIDDLE_SHARE)
    curve = page.charts[0]
    assert {0, 4_321, 7_777, 12_000} <= set(curve["steps"])
    assert np.abs(curve["y"]) == pytest.approx(np.abs(np.r_[0, loads][curve["steps"]]), abs=1e-4)


def test_memory_does_not_grow_with_the_steps():
    truss = chain(4_000, 1.0)
    analysis, collected, used = ept.Analysis(truss), HistoryReport(truss), {}
    pull = np.arange(4_001)[:, None] == 4_000
    tracemalloc.start()
    try:
        for index in range(1, 401):
            collected.add(index, Solved(analysis.step(index * pull)))
            used[index] = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert max(used.values()) < 1.1 * max(used[index] for index in range(1, 101))


def test_a_tracker_keeps_every_point_of_the_largest_curve():
    sizes, tracker = np.random.default_rng(0).uniform(size=20_000), Tracker(20_000)
    wave = np.sin(np.arange(500) / 3)
    for index, value in enumerate(wave):
        tracker.add(index, value * sizes, value)
    curve = tracker.largest()
    assert curve.index == sizes.argmax()
    assert curve.x == pytest.approx(wave * sizes.max(), abs=1e-6)


def test_a_tracker_keeps_the_peaks_and_the_marks_of_a_thinned_curve():
    values, tracker = np.random.default_rng(0).normal(size=(45_000, 2)), Tracker(1)
    for index, (x, y) in enumerate(values):
        tracker.add(index, x, y, marked=index == 1_234)
    curve = tracker.largest()
    assert curve.thinned
    assert {1_234, *values.argmin(axis=0), *values.argmax(axis=0)} <= set(curve.numbers)
    assert np.c_[curve.x, curve.y] == pytest.approx(values[curve.numbers], abs=1e-6)


def test_a_small_number_beside_a_large_one_keeps_its_digits():
    assert figures([12345.678, -0.04321, 1e-9, -0.0]) == ["12,346", "−0.0432", "0", "0"]
    assert figures([2.5e-7, np.nan]) == ["2.5000e−07", "–"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truss": tripod()}, "not of this truss"),
        ({"truss": None}, "needs a Truss"),
        ({"history": []}, "no steps"),
        ({"history": {"a": 1}}, "not a dict"),
        ({"history": "results.npz"}, "not a str"),
        ({"history": ept.CollapseError("", mechanism=np.ones((2, 2)))}, "not of this truss"),
        ({"job": hung(1)}, "2 steps, but the loads of only 1"),
        ({"job": hung(1, 2), "loads": [DOWN] * 2}, "not both"),
        ({"job": "job.inp"}, "not a str"),
        ({"loads": np.ones((2, 3, 2))}, "must have shape"),
        ({"loads": 5.0}, "loads"),
    ],
)
def test_bad_arguments_leave_an_older_report_as_it_was(path, arguments, message):
    path.write_text("older")
    with pytest.raises(ept.ModelError, match=message):
        ept.io.write_report(**{"truss": hanger(), "history": hung(1, 2).run(), "path": path} | arguments)
    assert path.read_text() == "older"


def test_without_plotly_the_extra_is_named(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(ImportError, match=r"\[report\]"):
        report_of(hung(1), path)


def test_a_deck_with_a_buckle_step_and_a_riks_step(path, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        job = read_deck(tmp_path, ARCH + buckle() + step(5, options=", NLGEOM") + riks(", 2, 2, -0.08", load=15))
        page = report_of(job, path)
    buckling, limit = (frame for frame in page.frames if frame["kind"] == "mode")
    assert buckling["name"] == f"Buckling mode in step 1, load factor {ARCH_BUCKLING / 10:.5g}"
    assert page.frame("Step 2")["name"] == "Step 2"
    curve = page.charts[0]
    [mark] = curve["marks"]
    assert (curve["steps"][0], curve["y"][0]) == (2, 0)
    assert curve["y"][mark["point"]] == pytest.approx((ARCH_LIMIT - 5) / 10, rel=1e-5)
    peak = curve["steps"][mark["point"]]
    assert limit["name"].startswith(f"Mode at the limit point in step {peak},")
    assert page.frame(f"Step {peak}")["loads"]["vectors"] == pytest.approx([0, -ARCH_LIMIT], rel=1e-5)


def test_a_perturbation_is_in_the_view_but_not_on_the_curves(path, tmp_path):
    aside = static("*CLOAD\n2, 1, 50.\n", ", PERTURBATION")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        job = read_deck(tmp_path, PAIR + HELD + static(PULL) + aside + static("*CLOAD\n2, 1, 10.\n"))
        page = report_of(job, path)
    assert page.charts[0]["steps"] == [0, 1, 3]
    assert page.charts[0]["x"] == pytest.approx([0, 5 / 500, 10 / 500])
    assert page.frame("Step 2")["force"] == pytest.approx([25, -25])


def test_a_history_from_a_file(path, tmp_path):
    hung(100, 250).run().save(tmp_path / "history.npz")
    ept.io.write_report(hanger(), ept.History.load(tmp_path / "history.npz"), path)
    page = Page(path)
    assert page.charts[0]["y"] == pytest.approx([0, 100, 250])
    assert page.charts[0]["levels"][0]["y"] == pytest.approx(FIRST_YIELD)
