"""*INITIAL CONDITIONS, TYPE=STRESS, in the form of Abaqus and in that of CalculiX."""

from __future__ import annotations

import numpy as np

from ..._arrays import Floats
from .cards import Card, Fault, Row, each, refuse
from .mesh import Mesh

_POINTS = 8  # the integration points of the brick that CalculiX makes of a bar
_TENSOR = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # each component's place in xx, yy, zz, xy, xz, yz
_UNIAXIAL = 1e-3  # of the axial stress: what components written with four digits leave across the bar


class Prestress:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._points: Floats | None = None  # the axial stress at each element's integration points

    @property
    def given(self) -> bool:
        return self._points is not None

    def read(self, card: Card) -> None:
        mesh = self._mesh
        if self._points is None:
            self._points = np.zeros((len(mesh.members), _POINTS))
        for rows in mesh.batches("element", card.rows(8)):
            table = np.array(each(_parse, rows))
            which, elements = mesh.select("element", [(row.text(0), row.place, "") for row in rows])
            refuse(
                (rows[j].place, "a spring takes no initial stress") for j in np.unique(which[mesh.springs[elements]])
            )
            points, components = table[which, 0].astype(int), table[which, 1:]
            whole, spans = points == 0, np.diff(mesh.nodes[mesh.members[elements]], axis=1)[:, 0]
            along = spans[:, :, None] * spans[:, None, :] / (spans**2).sum(axis=1)[:, None, None]
            axial = np.where(whole, components[:, 0], (components[:, _TENSOR] * along).sum(axis=(1, 2)))
            across = np.abs(components[:, _TENSOR] - axial[:, None, None] * along).max(axis=(1, 2), initial=0)
            skew = ~whole & (across > _UNIAXIAL * np.abs(axial))
            refuse((rows[j].place, "the initial stress must act along the bar alone") for j in np.unique(which[skew]))
            for point in range(_POINTS):
                given = np.flatnonzero(whole | (points == point + 1))[::-1]
                unique, last = np.unique(elements[given], return_index=True)
                self._points[unique, point] = axial[given[last]]

    def stresses(self) -> Floats | None:
        """One for each element, or None if all are zero."""
        if self._points is None or not self._points.any():
            return None
        uneven = np.ptp(self._points, axis=1) > _UNIAXIAL * np.abs(self._points[:, 0])
        self._mesh.refuse_elements(uneven, f"needs the same initial stress at all its {_POINTS} integration points")
        return np.asarray(self._points.mean(axis=1), float)


def _parse(row: Row) -> list[float]:
    """An integration point and six components; or 0, the axial stress, and zeros."""
    values = [row.number(j, 0) for j in range(1, 8)]
    if len(row.fields) == 8 and values[0] in range(1, _POINTS + 1):
        return values
    if len(row.fields) == 8 or any(values[1:]):
        forms = f"the axial stress, or an integration point from 1 to {_POINTS} and six components"
        raise Fault(row.place, f"an initial stress takes an element or a set, and then {forms}")
    return [0, *values[:6]]
