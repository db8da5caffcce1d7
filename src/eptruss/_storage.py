"""Checkpoints and histories as `.npz` files of plain arrays. docs/storage.md gives the format."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._arrays import FINITE, NON_NEGATIVE, Floats, floats, require
from ._files import replacing
from ._model import Model
from .errors import ModelError
from .material import PROPERTIES, Curves, Material
from .results import ARRAYS, FIELDS, History, Record, Step
from .solvers.increment import Actions, State
from .solvers.settings import APG, Factored, Multilevel, Options
from .system import System
from .truss import Truss

VERSION = 1
Path = str | os.PathLike[str]
Arrays = Mapping[str, Any]
_METHODS = {"apg": APG, "multilevel": Multilevel, "factored": Factored}
_CSR = ("data", "indices", "indptr")


def save_history(history: History, path: Path) -> None:
    _write(path, "history", _history_arrays(history))


def load_history(path: Path) -> History:
    with _reading(path, "history") as arrays:
        return _history(arrays)


def save_analysis(model: Model, options: Options, state: State, path: Path) -> None:
    method, settings = options.method, {}
    if method is not None:  # a user's function cannot be stored
        settings = {key: value for key, value in vars(method).items() if not callable(value)}
    described = {
        "method": "auto" if method is None else type(method).__name__.lower(),
        "settings": settings,
        "tol": options.tol,
        "max_iterations": options.max_iterations,
    }
    arrays = _model_arrays(model) | {"options": json.dumps(described, default=lambda value: value.item())}
    if state.step is not None:
        arrays |= _history_arrays(History([state.step]))
        arrays |= {"accumulated_plastic_strains": state.accumulated, "trial_forces": state.trial_forces}
        arrays |= {f"applied_{name}": total for name, total in state.actions._asdict().items()}
    _write(path, "analysis", arrays)


def load_analysis(path: Path) -> tuple[Model, dict[str, Any], State]:
    with _reading(path, "analysis") as arrays:
        model = _model(arrays)
        options = json.loads(str(arrays["options"]))
        settings = options.pop("settings")
        if options["method"] != "auto":
            options["method"] = _METHODS[options["method"]](**settings)
        Options(**options, threads=None, callback=None)
        if "displacements" not in arrays:
            return model, options, State()
        (step,) = _history(arrays)
        model._nodal("displacements", step.displacements)
        accumulated, trial_forces = (
            _per_member(model, name, arrays[name]) for name in ("accumulated_plastic_strains", "trial_forces")
        )
        _per_member(model, "forces", step.forces)
        require("accumulated_plastic_strains", accumulated, NON_NEGATIVE, model._name_member)
        checks = (lambda loads: model._nodal("loads", loads), model._imposed, model._initial_strains)
        totals = [
            check(arrays[f"applied_{name}"]) if f"applied_{name}" in arrays else None
            for name, check in zip(Actions._fields, checks, strict=True)
        ]
        if np.array_equal(trial_forces, step.forces):
            trial_forces = step.forces
        return model, options, State(Actions(*totals), step, accumulated, trial_forces)


def _write(path: Path, kind: str, arrays: Arrays) -> None:
    present = {name: value for name, value in arrays.items() if value is not None}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, format=f"eptruss {kind}", version=VERSION, contents=sorted(present), **present)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[Arrays]:
    """Yield the file's arrays, and turn whatever is wrong with them into one clear error."""
    with open(path, "rb") as file:
        try:
            if file.read(2) != b"PK":
                raise ModelError("it is not an .npz file")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                found = str(arrays["format"]) if "format" in arrays else "no eptruss data"
                if found != f"eptruss {kind}":
                    raise ModelError(f"it holds {'an ' * found.startswith('eptruss ')}{found}")
                if not 1 <= (version := int(arrays["version"])) <= VERSION:
                    raise ModelError(f"its format version {version} is newer than this release reads; upgrade eptruss")
                if missing := set(arrays["contents"]) - set(arrays.files):
                    raise KeyError(", ".join(sorted(missing)))
                yield arrays
        except MemoryError:
            raise
        except Exception as error:
            cause = error if isinstance(error, ModelError) else f"it is truncated or damaged ({error!r})"
            raise ModelError(f"cannot load {os.fspath(path)} as an eptruss {kind}: {cause}") from None


def _history_arrays(history: History) -> dict[str, Any]:
    arrays = {field: np.array([getattr(step, field) for step in history]) for field in FIELDS}
    records = [step.record for step in history if step.record is not None]
    if records:
        arrays["record_lengths"] = np.array([len(step.record.objective) if step.record else -1 for step in history])
        arrays["records"] = np.hstack([np.array(record) for record in records])
    return arrays | {"factors": history.factors}


def _history(arrays: Arrays) -> History:
    columns = {field: floats(field, arrays[field]) for field in ARRAYS}
    for field, column in columns.items():
        require(field, column, FINITE, "entry {}".format)
        if column.shape != columns["displacements" if field in ARRAYS[:2] else "forces"].shape:
            raise ModelError(f"its {field} have the wrong shape")
    scalars = {field: arrays[field].tolist() for field in FIELDS if field not in ARRAYS}
    records: list[Record | None] = [None] * len(columns["forces"])
    if "records" in arrays:
        lengths = arrays["record_lengths"]
        pieces = np.split(arrays["records"], np.cumsum(np.maximum(lengths, 0))[:-1], axis=1)
        records = [Record(*piece) if length >= 0 else None for piece, length in zip(pieces, lengths, strict=True)]
    fields: dict[str, Any] = columns | scalars | {"record": records}
    steps = [Step(**dict(zip(fields, row, strict=True))) for row in zip(*fields.values(), strict=True)]
    return History(steps, arrays.get("factors"))


def _model_arrays(model: Model) -> dict[str, Any]:
    material = model._material
    arrays = {key: getattr(material, key) for key in PROPERTIES} | {"fixed": model.fixed, "nodes": model.nodes}
    if material._curves is not None:
        arrays |= {f"curve_{key}": value for key, value in material._curves._asdict().items()}
    if isinstance(model, Truss):
        return arrays | {key: getattr(model, key) for key in ("members", "area", "node_labels", "member_labels")}
    for name, matrix in (("B", model._compatibility()), ("host", model._host)):
        if matrix is not None:
            arrays |= {f"{name}_{part}": getattr(matrix, part) for part in _CSR}
    return arrays


def _model(arrays: Arrays) -> Model:
    E, tension, compression, isotropic, kinematic = (arrays[key] for key in PROPERTIES)
    fixed, nodes = arrays["fixed"], arrays.get("nodes")
    if "members" not in arrays:
        B, host = (
            sp.csr_array(
                tuple(arrays[f"{name}_{part}"] for part in _CSR), (len(arrays[f"{name}_indptr"]) - 1, len(fixed))
            )
            if f"{name}_data" in arrays
            else None
            for name in ("B", "host")
        )
        return System(
            B, E, tension, isotropic, kinematic, host, compression_yield_force=compression, fixed=fixed, nodes=nodes
        )
    members = arrays["members"]
    material = Material(E, tension, isotropic, kinematic, compression_yield_stress=compression)
    if "curve_first" in arrays:
        first, starts, moduli = (arrays[f"curve_{key}"] for key in Curves._fields)
        curves = Curves(first.astype(np.int32), floats("curve_starts", starts), floats("curve_moduli", moduli))
        require("curve_moduli", curves.moduli, NON_NEGATIVE, "entry {}".format)
        closed = len(starts) == len(moduli) and starts[-1] == np.inf and first.min() >= 0 and not starts[first].any()
        if not closed or len(first) not in (1, len(members)):
            raise ModelError("its hardening curves are damaged")
        material = material._with_curves(curves)
    labels = {key: arrays.get(key) for key in ("node_labels", "member_labels")}
    return Truss(arrays["nodes"], members, arrays["area"], material, fixed, **labels)


def _per_member(model: Model, name: str, value: Any) -> Floats:
    array = floats(name, value)
    if array.shape != model._lengths.shape:
        raise ModelError(f"its {name} do not match the model")
    require(name, array, FINITE, model._name_member)
    return array
