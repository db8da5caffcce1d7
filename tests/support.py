"""Models and comparisons that several test files share."""

import json
from pathlib import Path

import numpy as np
import pytest
import reference

import eptruss as ept

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
METHODS = ("auto", "factored", "multilevel", "apg")
LARGE_METHODS = METHODS[:3]
ON_APEX = np.array([[0, 0], [0, -1.0], [0, 0]])  # a load on `arch`
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside cases are absent")


def shared_json(name):
    return json.loads((SHARED / "cases" / name).read_text())


def truss_of(case):
    """The eptruss model of a case from `reference`."""
    E, tension, strains, gains = case["E"], case["tension"], case["strains"], case["gains"]
    if case["law"] == "piecewise":
        moduli = [*(np.diff(gains) / np.diff(strains)), case["slope"]]
        material = ept.Material.piecewise(E, [tension + gain for gain in gains], moduli)
    elif case["law"] == "plateau":
        material = ept.Material.from_curve(strains + (tension[0] + gains) / E, tension[0] + gains)
    else:
        material = ept.Material(
            E, tension, case["slope"], case["kinematic"], compression_yield_stress=case["compression"]
        )
    inertia = None
    if "euler" in case:
        inertia = case["euler"] * reference.compatibility(case["nodes"], case["members"])[1] ** 2 / (np.pi**2 * E)
    supports = {key: case[key] for key in ("springs", "axes", "ties") if key in case}
    return ept.Truss(case["nodes"], case["members"], case["area"], material, case["fixed"], inertia=inertia, **supports)


def large(model, *arguments, **options):
    return ept.Analysis(model, *arguments, large_displacements=True, **options)


def bar(material, length=2.0, area=0.5, held=False):
    return ept.Truss([[0], [length]], [[0, 1]], area, material, [[True], [held]])


def three_bar(material, height=1.0):
    """Three bars of unit area hang node 3 from a ceiling, the outer ones at 45 degrees."""
    nodes = height * np.array([[-1, 0], [0, 0], [1, 0], [0, -1]])
    return ept.Truss(nodes, [[0, 3], [1, 3], [2, 3]], 1.0, material, [[1, 1]] * 3 + [[0, 0]])


def arch(rise, material=None, sway=False):
    """Two bars of unit area, by default with E = 1000, over a span of 2. Node 1, the apex, may `sway` or is guided."""
    nodes, fixed = [[-1, 0], [0, rise], [1, 0]], [[1, 1], [not sway, 0], [1, 1]]
    return ept.Truss(nodes, [[0, 1], [1, 2]], 1.0, material or ept.Material(1000), fixed)


def arch_load(rise, drop):
    """What holds the apex of the default `arch` so far down."""
    return 2000 * (rise - drop) * (1 / np.hypot(1, rise - drop) - 1 / np.hypot(1, rise))


def arch_limit(rise):
    """The drop at which `arch_load` is greatest, and that load. The bars' length is then the cube root of the first."""
    drop = rise - np.sqrt((1 + rise**2) ** (1 / 3) - 1)
    return drop, arch_load(rise, drop)


def hanging(down, sideways=0.0):
    """A load on `three_bar`."""
    return np.array([[0, 0]] * 3 + [[sideways, -down]], float)


def error_of(actual, expected):
    """The largest error relative to the largest expected value."""
    return np.abs(np.asarray(actual) - expected).max() / np.abs(expected).max()


def assert_close(actual, expected, tol=1e-6):
    assert np.shape(actual) == np.shape(expected)
    assert error_of(actual, expected) <= tol


def assert_agrees(step, expected):
    for found, values in zip((step.displacements, step.forces, step.reactions), expected, strict=True):
        assert_close(found, values)


# The forces in `three_bar`, with a yield force of 1, after a load of 2.2 has come and gone.
UNLOADED = np.array([1.2 / 2**0.5, 1, 1.2 / 2**0.5]) - np.array([1.1, 2.2, 1.1]) / (1 + 0.5**0.5)
