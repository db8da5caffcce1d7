"""Supports, loads and temperatures, step by step. Each increment becomes one step of the job."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats, Truths
from .._parts import Combinations
from .._text import MAX_STEPS
from .cards import Card, Fault, Row, name_of
from .mesh import Mesh
from .timeline import Amplitude, Channel, combined

KEYWORDS = ("AMPLITUDE", "INITIALCONDITIONS", "STEP", "STATIC", "ENDSTEP", "BOUNDARY", "CLOAD", "DLOAD", "TEMPERATURE")
_NAMED_SUPPORTS = {"ENCASTRE": (1, 2, 3), "PINNED": (1, 2, 3), "XSYMM": (1,), "YSYMM": (2,), "ZSYMM": (3,)}
_NAMED_SUPPORTS |= {"XASYMM": (2, 3), "YASYMM": (1, 3), "ZASYMM": (1, 2)}


def check_step(card: Card) -> None:
    card.allow("NAME", "INC", "UNSYMM", "EXTRAPOLATION", NLGEOM=("NO",), AMPLITUDE=("RAMP", "STEP"))


class Steps:
    """`masses` and `expansions` have one value a member; a mass is NaN where there is no density."""

    def __init__(self, mesh: Mesh, masses: Floats, expansions: Floats) -> None:
        self._mesh, self._masses, self._expansions = mesh, masses, expansions
        self._initial = np.zeros(len(mesh.nodes))
        self._amplitudes: dict[str, Amplitude] = {}
        self._channels = {
            "BOUNDARY": Channel(np.zeros(len(mesh.nodes) * mesh.dim), False),
            "CLOAD": Channel(np.zeros(len(mesh.nodes) * mesh.dim), True),
            "DLOAD": Channel(np.zeros(len(masses) * mesh.dim), True),
            "TEMPERATURE": Channel(self._initial, False),
        }
        self.open: Card | None = None
        self._times: Floats | None = None
        self._renewed: dict[str, bool] = {}  # whether the step's first card of each kind had OP=NEW
        self._clock, self.increments = 0.0, 0
        self.fixed: Truths | None = None

    def read(self, card: Card) -> None:
        inside = card.name in ("STATIC", "ENDSTEP", "CLOAD", "DLOAD", "TEMPERATURE")
        if (inside or (card.name == "BOUNDARY" and self.increments)) and not self.open:
            raise Fault(card.place, f"{card.title} must come inside a *STEP")
        match card.name:
            case "AMPLITUDE":
                if self._amplitudes.setdefault(card.need("NAME"), new := Amplitude(card)) is not new:
                    raise Fault(card.place, f"the amplitude {card.get('NAME')} is defined twice")
            case "INITIALCONDITIONS":
                card.allow(TYPE=("TEMPERATURE",))
                if self.open or self.increments:
                    raise Fault(card.place, f"{card.title} must come before the first *STEP")
                for row in card.rows(2):
                    self._initial[self._mesh.select("node", row.text(0), row.place)] = row.number(1, 0)
                self._channels["TEMPERATURE"] = Channel(self._initial, False)
            case "STEP":
                unclosed, self.open, self._times, self._renewed = self.open, card, None, {}
                self._channels["BOUNDARY"].carry_over()
                if unclosed:
                    raise Fault(unclosed.place, "this *STEP has no *END STEP")
            case "STATIC":
                self._static(card)
            case "ENDSTEP":
                self._end()
            case _:
                self._prescribe(card)

    def _static(self, card: Card) -> None:
        self._times = np.ones(1)
        card.allow("DIRECT", "SOLVER")
        row = card.only_row(5)
        period = row.number(1, 0) or 1.0
        size = min(row.number(0, 0) or period, row.number(3, 0) or period)
        if size <= 0 or period <= 0:
            raise Fault(row.place, "the increment and the period must be positive")
        if self.increments + period / size > MAX_STEPS:
            raise Fault(row.place, f"a deck is limited to {MAX_STEPS:,} increments")
        self._times = np.append(size * np.arange(1, np.ceil(period / size * (1 - 1e-6))), period)

    def _end(self) -> None:
        step, times, self.open = self.open, self._times, None
        assert step is not None
        if times is None:
            raise Fault(step.place, "this *STEP has no *STATIC")
        ramp = np.ones(len(times)) if step.get("AMPLITUDE") == "STEP" else times / times[-1]
        for name, channel in self._channels.items():  # imposed displacements always ramp
            channel.end_step(times, times / times[-1] if name == "BOUNDARY" else ramp, self._clock)
        self._clock, self.increments = self._clock + times[-1], self.increments + len(times)
        fixed = self._channels["BOUNDARY"].defined.reshape(-1, self._mesh.dim)
        if self.fixed is None:
            self.fixed = fixed.copy()
        for node, axis in np.argwhere(fixed != self.fixed)[:1]:
            raise Fault(
                step.place,
                f"*BOUNDARY {'adds' if fixed[node, axis] else 'removes'} degree of freedom {axis + 1} of node "
                f"{self._mesh.labels['node'][node]}; supports that change between steps are not supported",
            )

    def _prescribe(self, card: Card) -> None:
        card.allow("AMPLITUDE", OP=("NEW", "MOD"), TYPE=("DISPLACEMENT",) * (card.name == "BOUNDARY"))
        channel, amplitude = self._channels[card.name], self._amplitudes.get(card.get("AMPLITUDE"))
        if "AMPLITUDE" in card.parameters and amplitude is None:
            raise Fault(card.place, f"there is no amplitude {card.parameters['AMPLITUDE']!r} above this line")
        renewed = self._renewed.setdefault(card.name, card.get("OP") == "NEW")
        if card.get("OP") == "NEW":
            if not renewed:
                raise Fault(card.place, f"OP=NEW must be on the first {card.title} of the step too")
            channel.renew()
        dim = self._mesh.dim
        for row in card.rows({"BOUNDARY": 4, "CLOAD": 3, "DLOAD": 6, "TEMPERATURE": 2}[card.name]):
            if card.name == "DLOAD":
                self._gravity(row, amplitude)
                continue
            nodes = self._mesh.select("node", row.text(0), row.place, distinct=card.name == "CLOAD")
            if card.name == "TEMPERATURE":
                channel.give(nodes, row.number(1, 0), amplitude, row.place)
                continue
            freedoms, value = self._freedoms(row) if card.name == "BOUNDARY" else ((row.whole(1),), row.number(2))
            for freedom in freedoms:
                if 1 <= freedom <= dim:
                    channel.give(nodes * dim + freedom - 1, value, amplitude, row.place)
                elif value or not 1 <= freedom <= 6:
                    raise Fault(row.place, f"these truss elements have no degree of freedom {freedom}")

    def _freedoms(self, row: Row) -> tuple[tuple[int, ...], float]:
        if named := _NAMED_SUPPORTS.get(name_of(row.text(1))):
            return named, 0.0
        first, last = row.whole(1), row.whole(2, row.whole(1))
        if not 1 <= first <= last <= 6:
            raise Fault(row.place, "*BOUNDARY takes a first and a last degree of freedom, from 1 to 6")
        return tuple(range(first, last + 1)), row.number(3, 0)

    def _gravity(self, row: Row, amplitude: Amplitude | None) -> None:
        mesh, channel = self._mesh, self._channels["DLOAD"]
        if name_of(row.text(1)) != "GRAV":
            raise Fault(row.place, f"*DLOAD of type {row.text(1)} is not supported, only GRAV")
        members = mesh.select("element", row.text(0), row.place) if row.text(0) else np.flatnonzero(self._masses > 0)
        if not len(members) or np.isnan(self._masses[members]).any():
            raise Fault(row.place, "gravity needs a *DENSITY for its elements")
        direction = np.array([row.number(j, 0) for j in (3, 4, 5)])
        if not direction.any() or direction[mesh.dim :].any():
            raise Fault(row.place, f"gravity needs a direction in the model's {mesh.dim} dimensions")
        direction = direction[: mesh.dim] / np.linalg.norm(direction)
        entries = members[:, None] * mesh.dim + np.arange(mesh.dim)
        before = channel.values[entries] * channel.defined[entries]
        if np.abs(before - np.outer(before @ direction, direction)).max() > 1e-9 * np.abs(before).max():
            raise Fault(row.place, "gravity changes its direction between steps, which needs OP=NEW")
        channel.give(entries, row.number(2) * direction, amplitude, row.place)

    def actions(self) -> list[Combinations | None]:
        mesh, channels = self._mesh, self._channels
        (m, _), shape = mesh.members.shape, (len(mesh.nodes), mesh.dim)
        halves = sp.csr_array((np.full(2 * m, 0.5), mesh.members.ravel(), 2 * np.arange(m + 1)), (m, shape[0]))
        same, loads = sp.eye_array(shape[0] * shape[1]), []
        if channels["DLOAD"].used:
            loads.append(
                (
                    channels["DLOAD"],
                    sp.kron(sp.diags_array(np.nan_to_num(self._masses)) @ halves, sp.eye_array(mesh.dim)),
                )
            )
        channels["CLOAD"].used = True  # so that a job always has steps
        return [
            combined([(channels["CLOAD"], same), *loads], shape),
            combined([(channels["BOUNDARY"], same)], shape),
            combined([(channels["TEMPERATURE"], halves.T @ sp.diags_array(self._expansions))], (m,)),
        ]
