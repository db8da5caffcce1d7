"""The command, run on a deck's text or on a job."""

import json
from pathlib import Path

import pytest

import eptruss as ept
from eptruss.cli import main


@pytest.fixture
def ask(tmp_path, monkeypatch, capsys):
    """Gives the exit code, the JSON, and the printed rows by their labels."""
    monkeypatch.chdir(tmp_path)

    def ask(name, job, *flags):
        source = "job.inp" if isinstance(job, str) else "job"
        Path(source).write_text(job) if isinstance(job, str) else ept.io.write(job, source)
        arguments = [
            name,
            source,
            *flags,
            *["--out", "out", "--no-paraview", "--no-pictures", "--no-report"] * (name == "run"),
        ]
        code, report = main([*arguments, "--json"]), json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
        assert main(arguments) == code
        rows, label = {}, ""
        for line in capsys.readouterr().out.splitlines():
            label = line[:21].strip() or label
            rows[label] = f"{rows[label]}\n{line[22:]}" if label in rows else line[22:]
        return code, report, rows

    return ask
