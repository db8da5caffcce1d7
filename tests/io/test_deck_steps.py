"""Increments, the end of a hardening table, and written decks, against closed forms and CalculiX."""

import json
import pickle

import numpy as np
import pytest
from decks import BAR, calculix, changed, needs_calculix, read_deck
from support import assert_close, error_of, hanging, three_bar

import eptruss as ept
from eptruss.cli import main

pytestmark = pytest.mark.filterwarnings("error")
# The bar yields at a force of 0.5. Each further 0.5 adds a plastic strain of 0.004.
PLASTIC = changed(BAR, "*EXPANSION", "*PLASTIC\n1., 0.\n3., 0.008\n*EXPANSION")
KINEMATIC = changed(PLASTIC, "*PLASTIC", "*PLASTIC, HARDENING=KINEMATIC")


def step(static, cards="*CLOAD\n2, 1, 1."):
    return f"*STEP, INC=9999\n*STATIC{static}\n{cards}\n*NODE PRINT, NSET=N\nU\n*END STEP\n"


def forces(job):
    return np.array(job.loads)[:, 1, 0]


@pytest.mark.parametrize(
    ("static", "expected"),
    [
        (", DIRECT\n0.5, 1., 1e-5, 0.1", [0.5, 1]),
        (", DIRECT\n0.3, 1.", [0.3, 0.6, 0.9, 1]),
        (", DIRECT\n5e-4, 1.", np.arange(1, 2001) / 2000),
        (", DIRECT=NO\n0.5, 1., 1e-5, 0.25", [0.25, 0.5, 0.75, 1]),
        ("\n0.007, 7.", np.arange(1, 1001) / 1000),
        ("\n5e-4, 1., 1e-5, 5e-4", np.arange(1, 2001) / 2000),
    ],
)
def test_equal_increments(static, expected, tmp_path):
    assert_close(forces(read_deck(tmp_path, PLASTIC + step(static))), expected, 1e-12)


@pytest.mark.parametrize(("first", "largest", "most"), [(1e-5, 1, 30), (9e-4, 0.01, 110), (1e-300, 1, 90)])
def test_increments_grow(first, largest, most, tmp_path):
    job = read_deck(tmp_path, PLASTIC + step(f"\n{first}, 1., , {largest}"))
    sizes = np.diff(forces(job), prepend=0)
    assert len(job) <= most and sizes.min() > 0 and sizes.max() <= largest * (1 + 1e-9)
    assert sizes[0] == pytest.approx(first, abs=2e-15)
    assert_close(job.run()[-1].plastic_strains, [0.004])


@pytest.mark.slow
@needs_calculix
@pytest.mark.parametrize(
    "static", [", DIRECT\n0.5, 1., 1e-5, 0.1", ", DIRECT\n0.3, 1.", "\n1e-5, 1.", "\n1e-5, 2., 1e-6, 0.1"]
)
def test_increments_as_in_calculix(static, tmp_path):
    job = read_deck(tmp_path, PLASTIC + step(static))
    times, displacements = calculix(tmp_path)
    assert_close(forces(job), times / times[-1], 1e-5)
    assert_close(job.run().displacements, displacements, 1e-5)


@pytest.mark.parametrize(
    ("amplitude", "others"),
    [
        ("\n0., 0., 0.61, 1., 1., 0.", ""),
        ("\n0., 0., 0.61, 1., 0.62, 1., 1., 0.", "\n*OUTPUT, FIELD, TIME INTERVAL=0.1"),
        (", DEFINITION=SMOOTH STEP\n0., 0., 0.61, 1., 1., 0.", ""),
        (", TIME=TOTAL TIME\n3., 0., 3.61, 1., 4., 0.", ""),
        (", DEFINITION=EQUALLY SPACED, FIXED INTERVAL=0.3\n0., 0.2, 1., 0.", ""),
    ],
)
def test_growing_increments_reach_a_peak(amplitude, others, tmp_path):
    steps = step("\n3., 3.", "*CLOAD") + step("\n1e-6, 1.", f"*CLOAD, AMPLITUDE=A\n2, 1, 1.{others}")
    job = read_deck(tmp_path, f"{PLASTIC}*AMPLITUDE, NAME=A{amplitude}\n{steps}")
    assert len(job) < 50
    assert_close(job.run()[-1].plastic_strains, [0.004])


def test_a_bend_that_turns_the_sum_of_two_loads(tmp_path):
    """The amplitude only rises, but the weight ramps against it, so the force peaks at 2.5 - 1.5 when it bends."""
    cards = "*CLOAD, AMPLITUDE=A\n2, 1, 1.\n*DLOAD\nE, GRAV, 1.25, -1., 0., 0."
    job = read_deck(tmp_path, PLASTIC + "*AMPLITUDE, NAME=A\n0., 0., 0.8, 2.5, 1., 2.6\n" + step("\n1e-6, 1.", cards))
    assert_close(job.run()[-1].plastic_strains, [0.004])


def test_a_fine_table_that_only_rises_adds_no_increments(tmp_path):
    table = "".join(f"{time}, {time**2}\n" for time in np.linspace(0, 1, 2001).tolist())
    text = f"{PLASTIC}*AMPLITUDE, NAME=A\n{table}" + step("\n1e-5, 1.", "*CLOAD, AMPLITUDE=A\n2, 1, 1.")
    assert len(read_deck(tmp_path, text)) == 28  # as CalculiX takes


def test_a_strain_beyond_the_table_warns_once(tmp_path):
    job = pickle.loads(pickle.dumps(read_deck(tmp_path, KINEMATIC + step("\n0.25, 1.", "*CLOAD\n2, 1, -4."))))
    with pytest.warns(UserWarning, match="member 1 has a plastic strain of 0.012, beyond .* 0.008") as caught:
        job.run()
    assert [each.filename for each in caught] == [__file__]
    with pytest.warns(UserWarning, match="beyond the end of its table"):
        ept.Analysis(job.model).push(job.loads[0], (1, 0), [0.01, 0.03])


def test_only_the_members_with_that_table_count(tmp_path, capsys):
    second = "*ELEMENT, TYPE=T3D2, ELSET=F\n7, 1, 2\n*SOLID SECTION, ELSET=F, MATERIAL=P\n0.5\n*MATERIAL, NAME=P\n"
    second += "*ELASTIC\n1000.\n*PLASTIC, HARDENING=KINEMATIC\n0.1, 0.\n100., 1000.\n"
    read_deck(tmp_path, KINEMATIC + second + step("", "*BOUNDARY\n2, 1, 1, 0.05"))
    assert main(["run", str(tmp_path / "job.inp"), "--out", str(tmp_path / "out"), "--json", "--no-pictures"]) == 0
    (warning,) = [text for text in json.loads(capsys.readouterr().out)["warnings"] if "its table" in text]
    assert warning.startswith("member 1 has") and "members are" not in warning


@pytest.mark.parametrize(("last", "force"), [("3., 0.008", 1.5), ("250001., 1000.", 4)])
def test_a_strain_within_the_table_does_not_warn(last, force, tmp_path):
    job = read_deck(tmp_path, changed(KINEMATIC, "3., 0.008", last) + step("", f"*CLOAD\n2, 1, {force}"))
    assert_close(job.run()[-1].plastic_strains, [(force - 0.5) * 0.008])


WRITTEN = {
    "elastic": (ept.Material(2e5), None),
    "isotropic": (ept.Material(2e5, 200, isotropic=2e4), None),
    "curve": (ept.Material.piecewise(2e5, [200, 220], [2e4, 5e3]), None),
    "kinematic": (ept.Material(2e5, 200, kinematic=2e4), "kinematic hardening"),
    "mixed": (ept.Material(2e5, 200, isotropic=1e4, kinematic=1e4), "mixed hardening"),
    "cable": ([ept.Material(2e5, compression_yield_stress=0), *[ept.Material(2e5)] * 2], r"\*NO COMPRESSION"),
    "long curve": (ept.Material.piecewise(2e5, np.linspace(200, 300, 200), np.linspace(2e4, 1e4, 200)), "200 points"),
}


def written(name, folder):
    """Write a cycle on a plane truss, and check that it warns as the table says."""
    material, message = WRITTEN[name]
    plain = three_bar(material, height=100)
    truss = ept.Truss(plain.nodes, plain.members, 100, material, plain.fixed)
    job = ept.Job(truss, [hanging(load) for load in (20e3, 45e3, 0, -47e3, 47e3)])
    if message:
        with pytest.warns(UserWarning, match=f"CalculiX.*{message}") as caught:
            ept.io.write(job, folder / "job.inp")
        assert [each.filename for each in caught] == [__file__]
    else:
        ept.io.write(job, folder / "job.inp")
    return job


@pytest.mark.parametrize("name", WRITTEN)
def test_a_written_deck_reads_back_without_a_warning(name, tmp_path):
    expected = written(name, tmp_path).run().displacements
    assert_close(ept.read(tmp_path / "job.inp").run().displacements, expected)


@pytest.mark.slow
@needs_calculix
@pytest.mark.parametrize("name", [name for name in WRITTEN if name != "kinematic"])  # a later CalculiX may mend that
def test_the_writer_warns_where_calculix_differs(name, tmp_path):
    ours = written(name, tmp_path).run().displacements
    times, theirs = calculix(tmp_path)
    assert (error_of(theirs[times % 1 == 0, :, :2], ours) > 1e-4) == bool(WRITTEN[name][1])


@pytest.mark.parametrize("padding", ["", " "])
def test_plain_lines_of_loads_mean_what_any_others_do(tmp_path, padding):
    """Without padding, a card's lines are taken all at once."""

    def loads(lines, model=BAR):
        return read_deck(tmp_path, model + step("", f"*CLOAD\n2, 1, 0.25{padding}\n{lines}")).loads[0]

    assert loads("02,1,+1e0\n2, 3, -.5\n1, 2, 3.").tolist() == [[0, 3, 0], [1.25, 0, -0.5]]
    assert loads("2, 4, 0")[1].tolist() == [0.25, 0, 0]
    assert loads("02, 1, 1.", changed(BAR, "*MATERIAL", "*NSET, NSET=02\n1\n*MATERIAL"))[:, 0].tolist() == [1, 0.25]
    for line, complaint in (
        ("3, 1, 1.", "node 3 is not defined"),
        ("2, 4, 1.", "no degree of freedom 4"),
        ("2, 1, 1e999", "expected a number"),
        ("2, 1, 1-2", "expected a number"),
        ("-2, 1, 1.", "no node set -2"),
    ):
        with pytest.raises(ept.ModelError, match=f"job.inp:28: .*{complaint}"):
            loads(line)
