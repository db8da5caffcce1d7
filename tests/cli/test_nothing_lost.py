"""Earlier results, signals, and what a killed writer leaves."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, UNLOADED, assert_close

import eptruss as ept
from eptruss._files import replacing
from eptruss.cli import main
from eptruss.io import _step_files

DECK = (ROOT / "tests/data/three-bar.inp").read_text()
LOOSE = DECK.replace("ceiling, 1, 2", "ceiling, 1")
PLAIN = ["--no-pictures", "--json"]
processes = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
# In a child: say that the place is reached, and stay there until the parent closes the pipe.
PAUSE = "import sys\ndef pause():\n    print('paused', file=sys.stderr, flush=True)\n    sys.stdin.read()\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.inp").write_text(DECK)


@pytest.fixture
def run(capsys):
    return lambda *arguments: (main(["run", *arguments, "--json"]), json.loads(capsys.readouterr().out))


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*.*")}


@pytest.mark.parametrize(
    ("deck", "arguments"),
    [
        (DECK, "jbo.inp"),
        (DECK, "job.inp --steps 9"),
        (DECK, "job.inp --tol 2"),
        (DECK, "job.inp --threads 0"),
        (DECK, "job.inp --max-iterations -1"),
        (DECK, "job.inp --encoding utf-9"),
        (DECK.replace("-2.2", "-2.z"), "job.inp"),
        (DECK.replace("1000.0,", "1e300,").replace("steel\n1.0", "steel\n1e300"), "job.inp"),
        (DECK.replace("1.0, 0.0\n*Solid", "1, 0\n2, 1\n9, 2\n*Solid"), "job.inp --method apg"),
    ],
    ids=range(9),
)
def test_bad_input_keeps_earlier_results(run, deck, arguments):
    run("job.inp", "--out", "out", "--no-pictures")
    before = contents("out")
    Path("job.inp").write_text(deck)
    code, report = run(*arguments.split(), "--out", "out")
    assert (code, report["notes"], contents("out")) == (2, ["the results in out are from an earlier run"], before)


@pytest.mark.parametrize("deck", [LOOSE, LOOSE.replace("*Step", "*Step\n*Static\n*End Step\n*Step", 1)], ids=range(2))
def test_a_mechanism_adds_its_picture_to_earlier_results(run, deck):
    run("job.inp", "--no-pictures")
    before = contents("job_results")
    Path("job.inp").write_text(deck)
    code, report = run("job.inp")
    after = contents("job_results")
    assert after.pop("mechanism.png").startswith(b"\x89PNG")
    assert (code, report["steps_written"], after) == (4, [], before)
    assert "from an earlier run" in report["notes"][-1]


def test_the_steps_before_a_mechanism_are_written(run):
    run("job.inp", "--no-pictures")
    deck = DECK.replace("ceiling, 1, 2", "ceiling, 2, 2").replace("op=new\n", "op=new\n10, 1, 0.1\n")
    Path("job.inp").write_text(deck.replace("-2.2", "-0.5"))
    assert run("job.inp", "--no-pictures")[0] == 4
    assert_close(ept.History.load("job_results/results.npz").forces, [[0, 0.25, 0], [0, 0.5, 0]])


def test_a_dot_in_a_folders_name(run):
    for name in ("span12.5", "span12.8"):
        shutil.copytree(ROOT / "tests/data/tables", name)
        assert run(f"{name}/", "--no-pictures")[1]["written"] == f"{name}_results"
    shutil.copy("job.inp", "span12.9.inp")
    assert run("span12.9.inp", "--no-pictures")[1]["written"] == "span12.9_results"


@pytest.mark.parametrize("other", ["job", "job.xlsx", "heavier/job.inp"])
def test_inputs_of_one_name_keep_their_results(run, other):
    Path("heavier").mkdir()
    job = ept.read("job.inp")
    ept.io.write(ept.Job(job.model, job.loads[:1]), other)
    for _ in range(2):
        run("job.inp", "--no-pictures")
        assert run("./job.inp", "--no-pictures")[1]["notes"] == []
        (note,) = run(other, "--no-pictures")[1]["notes"]
        shelter = Path(note.rpartition(" ")[2])
        assert_close(ept.History.load(shelter / "results.npz")[-1].forces, UNLOADED)
        assert len(list(shelter.glob("paraview/*"))) == 3
        assert len(ept.History.load("job_results/results.npz")) == 1
    assert len(list(Path("job_results/earlier").iterdir())) == 2


def interrupt(arguments, numbers, ignored=(), **options):
    """Send signals to a child where it pauses, and return its exit code, output and messages."""

    def reset():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN if number.name in ignored else signal.SIG_DFL)

    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, *arguments], text=True, preexec_fn=reset, **pipes, **options) as child:
        assert child.stderr.readline() == "paused\n"
        for name in numbers.split():
            child.send_signal(getattr(signal, name))
        out, err = child.communicate()
    return child.returncode, out, err


def paused_in(function, call, *arguments):
    """The command, made to pause before the given call of a function."""
    script = PAUSE + (
        "import itertools, numpy, os, eptruss as ept, eptruss.cli\n"
        f"original, calls = {function}, itertools.count(1)\n"
        f"{function} = lambda *a, **k: (next(calls) == {call} and pause(), original(*a, **k))[1]\n"
        "sys.exit(ept.cli.main())"
    )
    return ["-c", script, "run", "job.inp", "--out", "out", *arguments]


@processes
@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "call", "numbers", "steps"),
    [
        ("ept.Analysis.step", 3, "SIGTERM", 2),
        ("ept.Analysis.step", 2, "SIGHUP SIGINT SIGTERM", 1),
        ("ept.io._series.Meshes.text", 2, "SIGTERM", 2),
        ("ept.io._step_files.StepFiles.__init__", 1, "SIGTERM", 0),
        ("ept._npz.Stack.move_to", 2, "SIGINT SIGTERM", 3),
    ],
)
def test_a_signal_leaves_whole_results(function, call, numbers, steps):
    code, out, err = interrupt(paused_in(function, call, *PLAIN), numbers)
    assert (code, err, json.loads(out)["status"]) == (130, "", "interrupted")
    assert json.loads(out)["steps_written"] == list(range(1, steps + 1))
    assert_whole(steps)


def assert_whole(steps):
    files = contents("out")
    assert len(ept.History.load("out/results.npz")) == files["results.pvd"].count(b"<DataSet") == steps
    assert (files["nodes.csv"].count(b"\n"), files["members.csv"].count(b"\n")) == (1 + 4 * steps, 1 + 3 * steps)
    assert len(files) == 4 + steps


@pytest.mark.parametrize("flags", [[], ["--steps", "1,2"]])
@pytest.mark.parametrize(
    ("owner", "name", "call", "steps"),
    [
        (_step_files, "csv_rows", 1, 0),
        (_step_files, "csv_rows", 4, 1),  # after the second step's nodes
        (_step_files, "_write_mesh", 2, 1),
        (_step_files, "_write_mesh", 3, 2),
        (ept._npz.Stack, "append", 15, 1),  # amid the second step's arrays
    ],
)
def test_a_failed_write_leaves_the_steps_before_it(run, monkeypatch, owner, name, call, steps, flags):
    """The later calls would succeed, but must not leave a gap."""
    original, calls = getattr(owner, name), itertools.count(1)

    def failing(*arguments):
        result = original(*arguments)
        if next(calls) == call:
            raise OSError(errno.ENOSPC, "No space left on device")
        return result

    monkeypatch.setattr(owner, name, failing)
    code, report = run("job.inp", "--out", "out", "--no-pictures", *flags)
    assert (code, report["steps_written"]) == (1, list(range(1, steps + 1)))
    assert "No space left" in report["error"]
    assert_whole(steps)


def test_a_history_that_cannot_be_saved_is_an_error(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ept._npz.Stack, "move_to", full)
    code, report = run("job.inp", "--out", "out", "--no-pictures", "--no-report")
    assert (code, report["steps_written"]) == (1, [1, 2, 3])
    assert {path.name for path in Path("out").iterdir()} == {"nodes.csv", "members.csv", "results.pvd", "paraview"}


@processes
@pytest.mark.slow
def test_a_file_that_may_not_grow_ends_with_a_whole_step():
    import resource

    job = ept.gallery.example(3, 2)
    ept.io.write(ept.Job(job.model, job.loads[:40]), "long")
    child = subprocess.run(
        [sys.executable, "-B", "-m", "eptruss", "run", "long", "--out", "out", *PLAIN],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
    )
    steps = len(json.loads(child.stdout)["steps_written"])
    assert child.returncode == 1 and 0 < steps < 40
    assert np.loadtxt("out/nodes.csv", delimiter=",", skiprows=1).shape == (steps * len(job.model.nodes), 8)
    assert np.loadtxt("out/members.csv", delimiter=",", skiprows=1).shape == (steps * len(job.model.members), 6)
    assert len(list(Path("out/paraview").iterdir())) == steps
    assert not list(Path("out").glob(".*"))


@processes
@pytest.mark.slow
def test_a_signal_while_reading_keeps_earlier_results(run):
    run("job.inp", "--out", "out", "--no-pictures")
    before = contents("out")
    assert interrupt(paused_in("ept.io.read", 1, *PLAIN), "SIGTERM")[0] == 130
    assert contents("out") == before


@processes
@pytest.mark.slow
def test_an_ignored_signal_stays_ignored():
    assert interrupt(paused_in("ept.Analysis.step", 2, *PLAIN), "SIGHUP", ignored=["SIGHUP"])[0] == 0


@processes
@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "module", "number"),
    [("-m eptruss", "numpy", "SIGINT"), ("bin/eptruss", "scipy", "SIGINT"), ("-meptruss", "eptruss.io._run", "SIGTERM"),
     ("bin/mine", "numpy", "SIGINT")],
)  # fmt: skip
def test_a_signal_during_start_up(start, module, number):
    Path("bin").mkdir()
    Path("bin/eptruss").write_text("import sys\nfrom eptruss.cli import main\nsys.exit(main())")
    Path("bin/mine").write_text("try:\n    import eptruss\nexcept KeyboardInterrupt:\n    print('mine')")
    hook = f"sys.addaudithook(lambda event, details: event == 'import' and details[0] == '{module}' and pause())"
    Path("bin/sitecustomize.py").write_text(PAUSE + hook)
    path = os.pathsep.join([os.path.abspath("bin"), *sys.path])
    code, out, err = interrupt(
        [*start.split(), "run", "job.inp", "--json"], number, env=os.environ | {"PYTHONPATH": path}
    )
    if start == "bin/mine":  # any other program keeps its own Ctrl-C
        assert (code, out, err) == (0, "mine\n", "")
    else:
        assert (code, json.loads(out)["status"], err) == (130, "interrupted", "")


def test_main_is_a_good_guest():
    def state():
        return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM), sys.unraisablehook

    before = state()
    assert main(["run", "job.inp", *PLAIN]) == 0
    with pytest.raises(SystemExit):
        main(["--version"])
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(main, ["run", "job.inp", *PLAIN]).result() == 0
    assert state() == before


def test_a_signal_in_a_finaliser_is_not_lost(run, monkeypatch):
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    solve = ept.Analysis.step
    monkeypatch.setattr(ept.Analysis, "step", lambda *arguments: Garbage() and solve(*arguments))
    code, report = run("job.inp")
    assert (code, report["steps_written"]) == (130, [1])


@processes
@pytest.mark.slow
def test_what_a_kill_leaves_is_removed(run):
    assert interrupt(paused_in("os.fsync", 1, *PLAIN), "SIGKILL")[0] == -signal.SIGKILL
    assert list(Path("out").glob(".*partial*"))
    ept.History([]).save("out/another name.npz")
    assert not list(Path("out").glob(".*"))


def test_live_writers_and_users_files_are_spared(run):
    Path("out").mkdir()
    own = {".notes.20240101.partial.txt", ".results.partial.npz", "results.0123abcd.partial.npz"}
    for name in (*own, ".results.0123abcd.partial.npz", "..results.0123abcd.partial.4567abcd.partial.npz"):
        Path("out", name).write_text("left")
    with replacing("out/results.npz") as path:
        np.savez(path, live=1)
        assert run("job.inp", "--out", "out", "--no-pictures")[0] == 0
    with np.load("out/results.npz") as arrays:
        assert arrays.files == ["live"]
    assert {path.name for path in Path("out").iterdir() if path.name[0] == "." or "partial" in path.name} == own
