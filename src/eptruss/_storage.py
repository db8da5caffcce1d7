"""A checkpoint: the model, the settings and the state as plain arrays. docs/storage.md gives the format."""

from __future__ import annotations

import json
from dataclasses import astuple
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import _npz
from ._arrays import NON_NEGATIVE, POSITIVE_OR_INF, Sparse, floats, per_member, require
from ._model import Model, describe
from ._problem import CURVE_LAWS, UNCHANGED, Actions, Curves, Stage, State
from ._stored_laws import read_states, read_table, table_arrays
from .errors import ModelError
from .material import PROPERTIES, Material, laws_of, with_laws
from .results import History, Step, history_arrays, history_from
from .solvers.settings import APG, Factored, Multilevel, Options
from .system import System
from .truss import Truss
from .units import Units

_METHODS = {"apg": APG, "multilevel": Multilevel, "factored": Factored}
_OPTIONAL = ("node_labels", "member_labels", "inertia", "effective_length", "springs")  # of a truss
_CSR = ("data", "indices", "indptr")
# A reader of version 2 would pass over the arrays that begin so, and solve another structure.
_SINCE_VERSION_3 = "springs", "axes_", "ties_", "stage_", "changed_", "law_"


def save_analysis(
    model: Model, options: Options, stage: Stage, state: State, step: Step | None, path: _npz.Path
) -> None:
    method, settings = options.method, {}
    if method is not None:  # a user's function cannot be stored
        settings = {key: value for key, value in vars(method).items() if not callable(value)}
    described = {
        "method": "auto" if method is None else type(method).__name__.lower(),
        "settings": settings,
        "tol": options.tol,
        "max_iterations": options.max_iterations,
        "large_displacements": options.large_displacements,
        "path_tol": options.path_tol,
    }
    arrays = _model_arrays(model) | {"options": json.dumps(described, default=lambda value: value.item())}
    arrays |= {f"stage_{name}": value for name, value in stage._asdict().items()}
    if step is not None:
        arrays |= history_arrays(History([step]))
        if "law_names" in arrays:
            arrays["law_states"] = np.reshape(np.asarray(state.internal), (len(step.forces), -1))
        else:
            arrays["accumulated_plastic_strains"] = state.internal
        arrays |= {"trial_forces": state.trial_forces, "flow": state.flow}
        if state.changed:
            arrays |= {"changed_forces": state.forces, "changed_plastic_strains": state.plastic_strains}
        arrays |= {f"applied_{name}": total for name, total in state.actions._asdict().items()}
    newer = any(name.startswith(_SINCE_VERSION_3) and value is not None for name, value in arrays.items())
    _npz.write(path, "analysis", arrays, _npz.VERSION if newer else _npz.PLAIN_VERSION)


def load_analysis(path: _npz.Path) -> tuple[Model, dict[str, Any], Stage, State, Step | None]:
    with _npz.reading(path, "analysis") as arrays:
        model = _model(arrays)
        options = json.loads(str(arrays["options"]))
        settings = options.pop("settings")
        if options["method"] != "auto":
            options["method"] = _METHODS[options["method"]](**settings)
        Options(**options, threads=None, callback=None)
        described = describe(model)
        stage = described.stage(UNCHANGED, arrays.get("stage_active"), arrays.get("stage_fixed"))
        if "stage_origins" in arrays:
            stage = stage._replace(origins=described.imposed(arrays["stage_origins"], stage))
        if "displacements" not in arrays:
            return model, options, stage, State(), None
        (step,) = history_from(arrays)
        described.nodal("displacements", step.displacements)
        described.axial("forces", step.forces)
        trial_forces = described.axial("trial_forces", arrays["trial_forces"])
        if set(described.problem.laws.table.names) <= CURVE_LAWS:
            internal = described.axial("accumulated_plastic_strains", arrays["accumulated_plastic_strains"])
            require("accumulated_plastic_strains", internal, NON_NEGATIVE, described.names.member)
        else:
            internal = read_states(arrays, described.problem.laws.table, len(trial_forces))
        loads, moves, strains = (arrays.get(f"applied_{name}") for name in Actions._fields)
        actions = described.actions(loads, moves, strains, stage)
        changed, forces, plastic_strains = "changed_forces" in arrays, step.forces, step.plastic_strains
        if changed:
            forces = described.axial("changed_forces", arrays["changed_forces"])
            plastic_strains = described.axial("changed_plastic_strains", arrays["changed_plastic_strains"])
        if np.array_equal(trial_forces, forces):
            trial_forces = forces
        state = State(actions, step.displacements, forces, plastic_strains, internal, trial_forces)
        state = state._replace(changed=changed)
        if "flow" in arrays:
            state = state._replace(flow=described.nodal("flow", arrays["flow"]))
        if "utilisation" not in arrays:  # version 1 has none, but the model tells it
            step = Step(**{k: v for k, v in vars(step).items() if k != "utilisation"}, _source=(described.problem,))
        return model, options, stage, state, step


def _model_arrays(model: Model) -> dict[str, Any]:
    problem = describe(model).problem
    arrays = {key: getattr(problem.laws, key) for key in (*PROPERTIES, "table_end")}
    arrays |= {"fixed": model.fixed, "nodes": model.nodes}
    if not set(problem.laws.table.names) <= CURVE_LAWS:
        arrays |= table_arrays(problem.laws.table)
    elif not problem.laws.bilinear:
        arrays |= {f"curve_{key}": value for key, value in problem.laws.curves("a checkpoint")._asdict().items()}
    matrices = {"B": problem.matrix, "host": problem.host}
    if isinstance(model, Truss):
        arrays |= {key: getattr(model, key) for key in ("members", "area", *_OPTIONAL)}
        arrays["units"] = None if model.units is None else np.array(astuple(model.units))
        matrices = {"ties": problem.ties}
    if problem.axes is not None:
        arrays |= {"axes_nodes": np.array(list(problem.axes)), "axes_rows": np.array(list(problem.axes.values()))}
    for name, matrix in matrices.items():
        if matrix is not None:
            arrays |= {f"{name}_{part}": getattr(matrix, part) for part in _CSR}
    return arrays


def _model(arrays: _npz.Archive) -> Model:
    E, tension, compression, isotropic, kinematic = (arrays[key] for key in PROPERTIES)
    fixed, nodes = arrays["fixed"], arrays.get("nodes")
    if "members" not in arrays:
        B, host = _matrix(arrays, "B"), _matrix(arrays, "host")
        return System(
            B, E, tension, isotropic, kinematic, host, compression_yield_force=compression, fixed=fixed, nodes=nodes
        )
    members = arrays["members"]
    material = Material(E, tension, isotropic, kinematic, compression_yield_stress=compression)
    if "curve_first" in arrays:
        material = with_laws(material, table=_curves(arrays, len(members)).table())
    if "law_names" in arrays:
        table = read_table(arrays, laws_of(material), len(members))
        varies = len(table.kind) > 1
        material = with_laws(material, table=table, members=len(members) if varies else laws_of(material).members)
    if "table_end" in arrays:
        material = with_laws(
            material, table_end=per_member("table_end", arrays["table_end"], POSITIVE_OR_INF, len(members))
        )
    optional: dict[str, Any] = {key: arrays[key] for key in _OPTIONAL if key in arrays}
    if "axes_nodes" in arrays:
        optional["axes"] = dict(zip(arrays["axes_nodes"].tolist(), arrays["axes_rows"], strict=True))
    if "units" in arrays:
        length, force, stress = arrays["units"].tolist()
        optional["units"] = Units(length, force, stress)
    return Truss(arrays["nodes"], members, arrays["area"], material, fixed, ties=_matrix(arrays, "ties"), **optional)


def _matrix(arrays: _npz.Archive, name: str) -> Sparse | None:
    """With a column for each component."""
    if f"{name}_data" not in arrays:
        return None
    shape = len(arrays[f"{name}_indptr"]) - 1, arrays["fixed"].size
    return sp.csr_array(tuple(arrays[f"{name}_{part}"] for part in _CSR), shape)


def _curves(arrays: _npz.Archive, members: int) -> Curves:
    """The core walks along a curve until it meets inf, so each must open at 0, rise, and be closed."""
    first = arrays["curve_first"]
    starts, moduli = (floats(name, arrays[name]) for name in ("curve_starts", "curve_moduli"))
    require("curve_moduli", moduli, NON_NEGATIVE, "entry {}".format)
    if (
        first.shape in ((1,), (members,))
        and first.dtype.kind in "iu"
        and starts.shape == moduli.shape == (starts.size,)
    ):
        closing = starts == np.inf
        opening = np.roll(closing, 1)
        rising = np.where(opening, starts == 0, starts >= np.roll(starts, 1))
        if closing[-1] and (rising | closing).all() and np.isin(first, np.flatnonzero(opening)).all():
            return Curves(first.astype(np.int32), starts, moduli)
    raise ModelError("its hardening curves are damaged")
