"""Pictures of a truss: its symbols, its labels, its units and its frame."""

import pickle

import constrained
import matplotlib.pyplot as plt
import numpy as np
import pytest
from artists import bar_of, drawn, legend, on_figure, texts, with_id
from matplotlib.figure import Figure
from support import ON_APEX, ROOT, arch, bar, hanging, large, three_bar, truss_of

import eptruss as ept

ELASTIC = ept.Material(1000)
UNITS = ept.Units("m", "kN", "MPa")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_legend_names_only_what_is_drawn():
    truss = three_bar(ELASTIC)
    assert legend(ept.plot.deformed(truss, ept.solve(truss, hanging(1)), labels=False)) == ["undeformed", "pin"]


def test_a_guide_and_a_spring_lie_along_their_axes():
    slope = np.array([[0.8, 0.6], [-0.6, 0.8]])
    supports = {"springs": [[0, 0], [5, 0]], "axes": {1: slope}}
    truss = ept.Truss([[0, 0], [2, 0]], [[0, 1]], 1, ELASTIC, [[1, 1], [0, 1]], **supports)
    lines = drawn(ept.plot.deformed(truss, ept.solve(truss, [[0, 0], [0, -1]]), scale=0))
    guide, coil = ((lines[name][:-1] - [2, 0]) @ slope.T for name in ("inclined guide", "spring"))
    assert guide[:, 1] == pytest.approx([0, 0]) and guide[0, 0] == pytest.approx(-guide[1, 0])
    assert coil[0] == pytest.approx([0, 0]) and coil[-1, 0] > 4 * np.abs(coil[:, 1]).max()


def test_tied_nodes_are_marked():
    truss = ept.Truss([[0], [1], [2], [3]], [[0, 1], [2, 3]], 1, ELASTIC, [[1], [0], [0], [1]], ties=[[0, 1, -1, 0]])
    ax = ept.plot.deformed(truss, ept.solve(truss, [[0], [2], [0], [0]]), scale=100)
    assert drawn(ax)["tie"][:, 0] == pytest.approx([1.1, 2.1])


def test_a_step_shows_its_own_members_and_supports(tmp_path):
    truss, fixed = three_bar(ELASTIC), [[1, 1], [1, 1], [1, 0], [1, 0]]
    history = ept.Analysis(truss).run([hanging(1)] * 2, changes={1: {"active": [1, 0, 1], "fixed": fixed}})
    history.save(tmp_path / "history.npz")
    for before, after in (history, ept.History.load(tmp_path / "history.npz"), pickle.loads(pickle.dumps(history))):
        assert set(drawn(ept.plot.deformed(truss, before))) == {"undeformed", "pin"}
        lines = drawn(ept.plot.deformed(truss, after, scale=0))
        assert lines["inactive member"][:2].tolist() == [[0, 0], [0, -1]]
        assert (lines["added support"].tolist(), lines["released support"].tolist()) == ([[0, -1]], [[1, 0]])


def test_an_older_file_does_not_tell_its_supports():
    assert ept.History.load(ROOT / "tests" / "data" / "history-v2.npz")[0].fixed is None


def test_a_lost_member_does_not_count_in_the_colours_of_a_mechanism():
    truss = three_bar(ept.Material(1000, 1))
    ax = ept.plot.mechanism(truss, hanging(1), active=[1, 0, 1])
    assert bar_of(ax)[1] == pytest.approx((-(0.5**0.5), 0.5**0.5))


def test_a_free_motion_is_not_coloured_by_the_rounding_of_coordinates():
    truss = ept.Truss([[0, 0], [1, 1e-7], [2, 0]], [[0, 1], [1, 2]], 1, ept.Material(1), [[1, 1], [0, 0], [1, 1]])
    assert len(ept.plot.mechanism(truss, [[0, 0], [0, 1], [0, 0]]).figure.axes) == 1
    assert bar_of(ept.plot.mechanism(truss, [[0, 0], [1e-3, 1], [0, 0]]))[1][1] == pytest.approx(1e-3, rel=1e-3)


def test_a_traced_mode_shows_the_supports_of_its_step():
    analysis = large(truss := arch(0.1, sway=True))
    analysis.change(fixed=arch(0.1).fixed)
    assert "added support" in drawn(ept.plot.buckling_mode(truss, analysis.trace(ON_APEX)))


@pytest.mark.parametrize("dim", [2, 3])
def test_all_symbols_render(dim):
    truss = truss_of(constrained.random_case(0, "mixed", 12, dim))
    ax = ept.plot.deformed(truss, ept.solve(truss, np.ones(truss.nodes.shape)))
    ax.figure.canvas.draw()
    assert {"tie", "spring", "inclined guide"} <= set(legend(ax))


def test_an_envelope_names_what_governs():
    truss, cases = three_bar(ELASTIC), {"down": hanging(1), "side": hanging(0, 1)}
    results = ept.combine(truss, cases, {"$^$": {"down": 1}, "wind": {"side": 2}})
    forces = results.envelope("forces")
    for side, names in {"extreme": "wind $^$ wind", "high": "wind $^$ $^$", "low": "$^$ wind wind"}.items():
        ax = ept.plot.envelope(truss, forces, side)
        ax.figure.canvas.draw()
        assert [words.partition("(")[2][:-1] for words in sorted(texts(ax, "member"))] == names.split()
        assert bar_of(ax)[1] == pytest.approx((-(2**0.5), 2**0.5))
    for arguments, message in [
        ((truss, results), "must be an Envelope"),
        ((truss, results.envelope("reactions")), "not one of reactions"),
        ((truss, forces, "max"), "side must be"),
        ((bar(ELASTIC), forces), "must have shape"),
    ]:
        with pytest.raises(ept.ModelError, match=message):
            ept.plot.envelope(*arguments)


def warren(bays, **more):
    """On a pin at node 0 and a roller at node `bays`, with bays of 4 and a depth of 3."""
    nodes = [[4 * i, 0] for i in range(bays + 1)] + [[4 * i + 2, 3] for i in range(bays)]
    members = [[i, i + 1] for i in range(2 * bays) if i != bays]
    members += [[i + side, bays + 1 + i] for i in range(bays) for side in (0, 1)]
    fixed = np.zeros((len(nodes), 2), bool)
    fixed[0], fixed[bays, 1] = True, True
    return ept.Truss(nodes, members, 2e-3, ept.Material(210e6), fixed, **more)


def on_node(truss, node, force):
    return np.outer(np.arange(len(truss.nodes)) == node, force)


def stretched(truss, factors):
    return truss.replace(nodes=truss.nodes * factors)


def ground_of(ax, kind):
    """The direction on the page from a support's node to the middle of its ground, which is drawn last."""
    (line,) = (line for line in ax.lines if line.get_label() == kind)
    way = line.get_marker().vertices[-2:].mean(axis=0)
    return way / np.linalg.norm(way)


def test_a_model_shows_its_members_supports_and_names():
    truss = warren(2, node_labels=[*"ABCD", "$^$"], member_labels=np.arange(7) + 11, units=UNITS)
    ax = ept.plot.model(truss)
    ax.figure.canvas.draw()
    assert with_id(ax, "members").tolist() == truss.nodes[truss.members].tolist()
    assert {kind: points.tolist() for kind, points in drawn(ax).items()} == {"pin": [[0, 0]], "roller": [[8, 0]]}
    assert texts(ax, "node") == truss.node_labels.tolist()
    assert sorted(texts(ax, "member")) == [str(label) for label in range(11, 18)]
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("Model of 5 nodes and 7 members", "x (m)", "y (m)")


def test_long_names_stay_on_the_picture_and_apart():
    ax = ept.plot.model(warren(2, node_labels=["west abutment", "middle", "east abutment", "a", "x" * 200]))
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_gid() == "node"]
    assert len(boxes) == 5 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())


def test_only_small_models_have_labels_unless_asked():
    assert not ept.plot.model(warren(2), labels=False).texts
    assert not ept.plot.model(warren(16)).texts
    assert len(texts(ept.plot.model(warren(16), labels=True), "node")) == 33


@pytest.mark.parametrize(("held", "ground"), [([0, 1], [0, -1]), ([1, 0], [1, 0])])
@pytest.mark.parametrize("degrees", [0, 30])
def test_a_roller_stands_on_ground_across_what_it_holds(held, ground, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.array([[cos, sin], [-sin, cos]])
    ax = ept.plot.model(warren(1).replace(fixed=[[1, 1], held, [0, 0]], axes={1: axes}))
    assert ground_of(ax, "roller") == pytest.approx(ground @ axes, abs=1e-9)
    assert ground_of(ax, "pin") == pytest.approx([0, -1], abs=1e-9)


def test_pins_hang_from_a_ceiling_and_stand_on_a_wall():
    assert ground_of(ept.plot.model(three_bar(ELASTIC)), "pin") == pytest.approx([0, 1], abs=1e-9)
    bracket = ept.Truss([[0, 0], [0, 1], [2, 0]], [[0, 2], [1, 2]], 1, ELASTIC, [[1, 1], [1, 1], [0, 0]])
    assert ground_of(ept.plot.model(bracket), "pin") == pytest.approx([-1, 0], abs=1e-9)


def test_rollers_in_space_show_their_free_directions():
    nodes, fixed = [[0, 0, 0], [2, 0, 0], [0, 2, 0], [1, 1, 2]], [[1, 1, 1], [0, 1, 1], [0, 0, 1], [0, 0, 0]]
    lines = drawn(ept.plot.model(ept.Truss(nodes, [[0, 3], [1, 3], [2, 3]], 1, ELASTIC, fixed)))
    assert (lines["pin"].tolist(), lines["roller"].tolist()) == (nodes[:1], nodes[1:3])
    strokes = lines["free direction of a roller"].reshape(-1, 3, 3)[:, :2]
    assert strokes.mean(axis=1) == pytest.approx(np.array([nodes[1], nodes[2], nodes[2]]))
    assert np.sign(strokes[:, 1] - strokes[:, 0]).tolist() == [[1, 0, 0], [1, 0, 0], [0, 1, 0]]


def test_a_plane_truss_in_space_is_seen_square_on_with_its_true_supports():
    plane = warren(2)
    ax = ept.plot.model(plane.replace(nodes=np.c_[plane.nodes, np.zeros(5)], fixed=np.c_[plane.fixed, np.ones(5)]))
    assert {kind: points.tolist() for kind, points in drawn(ax).items()} == {"pin": [[0, 0, 0]], "roller": [[8, 0, 0]]}
    assert "every node is held along z" in legend(ax) and ax.elev == 90


def test_arrows_point_along_the_loads_and_keep_clear_of_the_members():
    truss = warren(2, units=UNITS)
    ax = ept.plot.model(truss, on_node(truss, 1, [0, -100]) + on_node(truss, 3, [30, -40]))
    hanging_from, pushing_on = with_id(ax, "loads")[:, :2]
    shafts = np.diff([hanging_from, pushing_on], axis=1)[:, 0]
    assert shafts / -shafts[0, 1] == pytest.approx(np.array([[0, -1], [0.3, -0.4]]))
    assert hanging_from[0] == pytest.approx([4, 0], abs=0.1) and pushing_on[1] == pytest.approx([2, 3], abs=0.1)
    assert texts(ax, "load") == ["100 kN", "50 kN"] and "loads of 50 to 100 kN" in legend(ax)


def test_the_legend_says_when_arrows_are_left_out():
    truss = ept.gallery.barrel_vault(30, 30)
    ax = ept.plot.model(truss, np.tile([0, 0, -2.0], (1861, 1)))
    arrows = with_id(ax, "loads")
    assert f"loads of 2 ({len(arrows):,} of 1,861 drawn)" in legend(ax)
    assert (np.sign(arrows[:, 1] - arrows[:, 0]) == [0, 0, -1]).all()


def test_values_are_shown_in_the_units_of_the_truss():
    truss = warren(1, units=UNITS)
    step = ept.solve(truss, on_node(truss, 2, [0, -60]))  # a tie of 20 kN, and struts of 10√13 kN, on 2,000 mm²
    for color, label, struts, tie in [("force", "force (kN)", 36.06, 20), ("stress", "stress (MPa)", 18.03, 10)]:
        ax = ept.plot.deformed(truss, step, color, scale=100)
        assert ax.get_title() == f"Axial {color} on the deformed shape, displacements × 100"
        assert bar_of(ax)[0].replace("\n", ", ") == f"axial {label}, from −{struts} to {tie}"
        assert bar_of(ax)[1] == pytest.approx((-struts, struts), abs=0.005)
        assert sorted(texts(ax, "member")) == [f"0: {tie}", f"1: −{struts:.3g}", f"2: −{struts:.3g}"]
    assert "(" not in bar_of(ept.plot.deformed(truss.replace(units=None), step, "stress"))[0]
    assert ept.plot.deformed(truss, step, "plastic_strain").get_title().startswith("No plastic strain")


def test_tension_is_red_and_compression_blue():
    truss = warren(1)
    ax = ept.plot.deformed(truss, ept.solve(truss, on_node(truss, 2, [0, -60])), scale=0)
    for line in (line for line in ax.lines if line.get_gid() == "members"):
        red, _, blue, _ = line.get_color()
        assert (red > blue) == (np.nanmax(line.get_ydata()) == 0)  # only the tie lies at the foot


def test_the_undeformed_shape_lies_behind_the_deformed():
    truss = warren(3)
    step = ept.solve(truss, on_node(truss, 1, [0, -60]))
    ax = ept.plot.deformed(truss, step, scale=50)
    assert drawn(ax)["undeformed"].reshape(-1, 3, 2)[:, :2].tolist() == truss.nodes[truss.members].tolist()
    moved = (truss.nodes + 50 * step.displacements)[truss.members]
    assert sorted(with_id(ax, "members").tolist()) == sorted(moved.tolist())


def test_a_dense_truss_has_only_its_rim_undeformed():
    job = ept.gallery.example(1, 14)
    rim = drawn(ept.plot.deformed(job.model, job.run()[0]))["undeformed"]
    x, y = rim[~np.isnan(rim[:, 0]), :2].T
    assert ((np.abs(x - 7) >= 6.5) | (np.abs(y) > 5.5)).all() and (x.min(), x.max()) == (0, 14)


SHAPES = {
    "bridge": lambda: warren(40),
    "mast": lambda: warren(12).replace(nodes=warren(12).nodes[:, ::-1]),
    "far from the origin": lambda: warren(4).replace(nodes=warren(4).nodes + 5e6),
    "vault": lambda: ept.gallery.barrel_vault(5, 5),
    "gallery along x": lambda: ept.gallery.barrel_vault(40, 2),
    "gallery along y": lambda: stretched(ept.gallery.octet(1), [1, 30, 1]),
    "tower": lambda: stretched(ept.gallery.octet(2), [1, 1, 15]),
    "tiny lattice": lambda: stretched(ept.gallery.octet(2), 1e-7),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_structure_fills_its_picture_and_nothing_is_cut_off(shape):
    truss = SHAPES[shape]()
    loads = np.zeros(truss.nodes.shape)
    loads[-1] = -1
    ax = ept.plot.mechanism(truss, loads, loads=loads)
    ax.figure.canvas.draw()
    whole, nodes = ax.figure.bbox, on_figure(ax, truss.nodes)
    assert (np.ptp(nodes, axis=0) / whole.size).max() > 0.55
    arrow = on_figure(ax, with_id(ax, "loads")[0])
    boxes = [each.get_window_extent() for each in (ax.title, ax.get_legend())] + [ax.figure.axes[1].get_tightbbox()]
    boxes += [ax.xaxis.get_tightbbox(), ax.yaxis.get_tightbbox()] if ax.name != "3d" else []
    assert all(whole.contains(*point) for point in np.vstack([nodes, arrow, *(box.get_points() for box in boxes)]))
    assert not any(box.contains(*point) for box in boxes for point in np.vstack([nodes, arrow]))


def test_the_arms_of_the_axes_in_space_have_the_length_that_is_written():
    ax = ept.plot.model(ept.gallery.octet(2).replace(units=UNITS))
    ax.figure.canvas.draw()
    (caption,) = (text.get_text() for text in ax.texts if text.get_text().startswith("arm length"))
    length, unit = caption.split()[2:]
    origin, *ends = on_figure(ax, np.vstack([np.zeros(3), float(length) * np.eye(3)]))
    arms = [np.diff(ax.transData.transform(arm), axis=0)[0] for arm in ax.collections[0].get_segments()]
    assert np.array(arms) == pytest.approx(ends - origin, abs=1e-6) and unit == "m"


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_given_axes_keep_their_view_and_hold_the_structure(layout):
    figure, truss = plt.figure(figsize=(14, 6), layout=layout), ept.gallery.octet(1)
    flat, spatial = figure.add_subplot(121), figure.add_subplot(122, projection="3d", elev=10, azim=100)
    assert ept.plot.model(warren(3), ax=flat) is flat
    assert ept.plot.mechanism(truss, truss.nodes, ax=spatial) is spatial
    figure.canvas.draw()
    assert (spatial.elev, spatial.azim, *figure.get_size_inches()) == (10, 100, 14, 6)
    for ax, nodes in ((flat, warren(3).nodes), (spatial, truss.nodes)):
        box, seen = ax.get_position(original=True).transformed(figure.transFigure), on_figure(ax, nodes)
        assert all(box.contains(*point) for point in seen) and (np.ptp(seen, axis=0) / box.size).max() > 0.5


def test_titles_give_the_load_of_a_collapse():
    truss = three_bar(ept.Material(1000, 1))
    ax = ept.plot.mechanism(truss, ept.limit_load(truss, hanging(1)))
    assert ax.get_title() == f"Collapse mechanism at a load factor of {1 + 2**0.5:.5g}"


def test_bad_arguments_are_refused():
    truss, used = three_bar(ELASTIC), Figure()
    used.add_subplot()
    for call, message in [
        (lambda: ept.plot.model(truss, [1, 2]), "loads must have shape"),
        (lambda: ept.plot.model(truss, hanging(np.nan)), "node 3 along y"),
        (lambda: ept.plot.model(ept.Job(truss, [hanging(1)])), "only a Truss"),
        (lambda: ept.plot.model(truss, ax=used), "has axes already"),
        (lambda: ept.plot.deformed(truss, ept.solve(truss, hanging(1)), scale=np.inf), "scale must be"),
    ]:
        with pytest.raises(ept.ModelError, match=message):
            call()


def test_tension_does_not_paint_over_the_compression_in_a_dense_lattice():
    """Under a uniaxial load, a third of an octet's members are in tension, and the others are compressed as much."""
    truss = ept.gallery.octet(16)
    squeezed = np.outer(truss.nodes[:, 2], [0, 0, -1e-4]) + 1e-4 / 3 * truss.nodes * [1, 1, 0]
    step = ept.solve(truss.replace(fixed=np.ones(truss.nodes.shape, bool)), displacements=squeezed)
    figure = ept.plot.deformed(truss, step).figure
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba()).astype(int)
    rows, columns = (slice(2 * size // 5, size // 2) for size in pixels.shape[:2])
    assert np.mean(pixels[rows, columns, 2] > pixels[rows, columns, 0]) > 0.2
