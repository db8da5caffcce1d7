"""What a run leaves in its folder, on the terminal and in its pictures."""

import json
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from support import ROOT, assert_close, bar, hanging, three_bar

import eptruss as ept
from eptruss.cli import main
from eptruss.io._result_writer import ResultWriter

TABLES = str(ROOT / "tests/data/tables")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def test_steps_and_labels_are_kept(tmp_path):
    assert main(["run", TABLES, "--out", "out", "--steps", "2", "--no-pictures"]) == 0
    with np.load("out/results.npz") as arrays:
        assert arrays["steps"].tolist() == [2, 3]
        assert arrays["node_labels"].tolist() == ["left", "middle", "right", "Stütze"]
        assert_close(arrays["forces"][0], [1.2 / 2**0.5, 1, 1.2 / 2**0.5])
    series = ElementTree.parse("out/results.pvd").findall("Collection/DataSet")
    assert [entry.get("timestep") for entry in series] == ["2", "3"]
    assert meshio.read(tmp_path / "out" / series[0].get("file")).cell_data["member"][0].tolist() == [1, 2, 3]


def test_a_run_leaves_no_old_results(tmp_path):
    assert main(["run", TABLES, "--out", "out"]) == 0
    (tmp_path / "out/mine.txt").write_text("mine")
    assert main(["run", TABLES, "--out", "out", "--no-pictures", "--no-paraview", "--no-report"]) == 0
    names = {path.name for path in (tmp_path / "out").rglob("*.*")}
    assert names == {"mine.txt", "nodes.csv", "members.csv", "results.npz"}


@pytest.mark.parametrize("name", ["mechanism.png", "results.npz", "results.pvd", "paraview/step_000001.vtu"])
def test_other_files_are_never_replaced(tmp_path, name):
    (tmp_path / "paraview").mkdir()
    (tmp_path / name).write_text("mine")
    assert main(["run", TABLES, "--out", "."]) == 2
    assert (tmp_path / name).read_text() == "mine"


def test_a_large_output_is_announced_before_it_is_written(capsys, monkeypatch):
    said, start = [], ResultWriter.__init__
    monkeypatch.setattr(
        ResultWriter, "__init__", lambda *a, **k: said.append(capsys.readouterr().err) or start(*a, **k)
    )
    monkeypatch.setattr("eptruss.io._run.estimated_bytes", lambda truss, steps, paraview: steps * 0.4e9)
    assert main(["run", TABLES, "--json", "--no-pictures"]) == 0
    (note,) = json.loads(capsys.readouterr().out)["notes"]
    assert "1.2 GB for 3 steps" in note and "--steps" in note
    assert main(["run", TABLES, "--json", "--no-pictures", "--steps", "2"]) == 0
    assert json.loads(capsys.readouterr().out)["notes"] == []
    assert main(["run", TABLES, "--no-pictures"]) == 0
    assert said == [f"note: {note}\n", "", f"note: {note}\n"]
    assert capsys.readouterr().err == ""


def test_each_phase_is_timed(capsys):
    assert main(["run", TABLES, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    phases = report["phases"]
    assert {"checking", "solving", "writing", "summary", "pictures"} <= set(phases)
    assert min(phases.values()) > 0
    assert report["seconds"] == pytest.approx(phases["checking"] + phases["solving"])


def test_wrong_arguments_as_json(capsys):
    assert main(["run", TABLES, "--json", "--method", "guess"]) == 2
    assert json.loads(capsys.readouterr().out)["status"] == "bad input"


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("eptruss.io._run._WATCHED", 0)
    assert main(["run", TABLES, "--json", "--method", "apg", "--no-pictures"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["steps_solved"] == 3
    assert "0/3" in err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_real_interrupt_leaves_whole_steps(tmp_path):
    truss = three_bar(ept.Material(1000, 1, 100))
    ept.io.write(ept.Job(truss, np.resize([hanging(1), hanging(2)], (20_000, 4, 2))), "long")
    command = [sys.executable, "-m", "eptruss", "run", "long", "--out", "out", "--json", "--no-pictures"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while process.poll() is None and not (tmp_path / "out/paraview/step_000003.vtu").exists():
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        steps = len(json.loads(process.communicate()[0])["steps_written"])
    assert process.returncode == 130
    assert len(ept.History.load("out/results.npz")) == len(list(tmp_path.glob("out/paraview/*"))) == steps >= 2
    assert len(np.loadtxt("out/members.csv", delimiter=",", skiprows=1)) == 3 * steps


def test_a_driven_node_shows_its_reaction():
    history = ept.Analysis(bar(ept.Material(100), held=True)).run(displacements=[[[0], [0.02]], [[0], [-0.04]]])
    assert_close(ept.plot.load_displacement(history, 1, 0).lines[0].get_ydata(), [0.5, -1])  # EA/L is 25
    assert ept.plot.convergence(history).lines[0].get_xdata().tolist() == [1, 2]
    with pytest.raises(ept.ModelError, match="member must be an index from 0 to 0"):
        ept.plot.hysteresis(history, "top")


def test_every_member_is_drawn_once_in_3d():
    job = ept.gallery.example(1, 8)
    step = job.run()[0]
    *members, _supports = ept.plot.deformed(job.model, step, scale=0).lines
    drawn = np.vstack([np.transpose(line.get_data_3d()).reshape(-1, 9)[:, :6] for line in members])
    assert sorted(drawn.tolist()) == sorted(job.model.nodes[job.model.members].reshape(-1, 6).tolist())
    with pytest.raises(ept.ModelError, match="projection='3d'"):
        ept.plot.deformed(job.model, step, ax=plt.subplots()[1])
