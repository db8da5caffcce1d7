"""The report that `eptruss run` writes. tests/io/test_report.py tests what a report holds."""

import json
import sys
from pathlib import Path

import pytest
from decks import ARCH, ARCH_LIMIT, riks
from reports import COLLAPSE, DOWN, FIRST_YIELD, MIDDLE_SHARE, Page, hanger, hung, number

import eptruss as ept
from eptruss.cli import main

pytest.importorskip("plotly")

REPORT = Path("out/report.html")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the exit code and the JSON."""
    monkeypatch.chdir(tmp_path)

    def run(job, *flags):
        source = "job.inp" if isinstance(job, str) else "job.xlsx"
        Path(source).write_text(job) if isinstance(job, str) else ept.io.write(job, source)
        code = main(["run", source, "--out", "out", "--json", "--no-pictures", "--no-paraview", *flags])
        return code, json.loads(capsys.readouterr().out)

    return run


def test_it_covers_the_steps_that_are_not_written(run):
    code, summary = run(hung(50, 100, 0), "--steps", "last")
    page = Page(REPORT)
    assert code == 0 and "report" in summary["phases"]
    assert "Truss analysis of job.xlsx" in page.text
    middle = page.table("Member")["middle"]
    assert number(middle["Largest tension (kN)"]) == pytest.approx(100 * MIDDLE_SHARE, rel=1e-4)
    assert page.frame("Step 2")["loads"]["vectors"].tolist() == [0, -100]


def test_a_collapse_is_reported(run):
    assert run(hung(100, 250, 300))[0] == 3
    page = Page(REPORT)
    assert "DOES NOT STAND" in page.text and "Error: step 3: the structure collapses" in page.text
    levels = {level["kind"]: level["y"] for level in page.charts[0]["levels"]}
    assert levels == pytest.approx({"yield": FIRST_YIELD, "failure": COLLAPSE}, rel=1e-4)


def test_a_mechanism_under_the_first_load_is_reported(run):
    loose = hanger(fixed=[[False, True]] * 3 + [[False, False]])
    assert run(ept.Job(loose, [DOWN[:, ::-1]]))[0] == 4
    assert [frame["name"] for frame in Page(REPORT).frames] == ["Motion with no resistance in step 1"]


def test_combinations_are_reported_when_one_fails(run):
    combinations = {"service": {"dead": 1.0}, "too much": {"dead": 3.0}}
    assert run(ept.io.LoadCases(hanger(), {"dead": 100 * DOWN}, combinations))[0] == 3
    page = Page(REPORT)
    assert list(page.table("Combination")) == ["service", "too much"]
    assert page.frame("Collapse mechanism in combination too much")["elongation"][1] > 0


def test_a_riks_path_is_reported_with_its_limit_point(run):
    assert run(ARCH + riks(", 2, 2, -0.08", load=1))[0] == 0
    assert Page(REPORT).charts[0]["y"].max() == pytest.approx(ARCH_LIMIT, rel=1e-4)


def test_it_lists_the_warnings_of_the_run(run):
    twice = ept.Truss([[0], [1]], [[0, 1], [0, 1]], 1, ept.Material(1), [[True], [False]])
    warnings = run(ept.Job(twice, [[[0], [1e-3]]]))[1]["warnings"]
    assert warnings and all(text in Page(REPORT).text for text in warnings)


def test_a_run_without_a_report_removes_that_of_the_run_before(run):
    run(hung(50))
    assert REPORT.exists()
    run(hung(100), "--no-report")
    assert not REPORT.exists()


def test_a_report_from_python_is_no_result_of_a_run(run):
    job = hung(50)
    REPORT.parent.mkdir()
    ept.io.write_report(job.model, job.run(), REPORT)
    before = REPORT.read_bytes()
    ept.io.write_results(job.model, job.run(), "out")
    code, summary = run(hung(100))
    assert (code, REPORT.read_bytes()) == (0, before)
    assert "report.html is not a result file, so it is kept" in summary["warnings"][0]


def test_without_plotly_the_rest_is_written(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    code, summary = run(hung(50))
    assert code == 0 and "pip install plotly" in summary["notes"][0]
    assert Path("out/members.csv").exists() and not REPORT.exists()
