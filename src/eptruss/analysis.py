"""The incremental driver and the committed state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._model import Model
from .errors import ModelError

ACTIONS = ("loads", "displacements", "initial_strains")


def actions(model: Model, *arguments: Any) -> list[Any]:
    """The three arguments of `run`, each as None or a sequence, all with one number of steps."""
    result, counts = [], {}
    for name, items in zip(ACTIONS, arguments, strict=True):
        if items is not None:
            if not isinstance(items, Iterable) or (isinstance(items, np.ndarray) and items.ndim == 0):
                raise ModelError(f"{name} must have one item a step")
            if not isinstance(items, Sequence | np.ndarray):
                items = [None if item is None else np.array(item) for item in items]
            counts[name] = len(items)
        result.append(items)
    if not counts:
        raise ModelError("give loads, displacements or initial_strains, with one item a step")
    if len(set(counts.values())) > 1:
        raise ModelError("the numbers of steps differ: " + ", ".join(f"{n} of {name}" for name, n in counts.items()))
    return result


class Analysis:
    pass
