"""Supports, loads and temperatures, step by step. Each increment becomes one step of the job."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats, Truths
from .._parts import Combinations, Terms, combined
from .._procedures import Buckle, Procedures, Riks
from .cards import Card, Fault, Findings, Row, each, name_of, refuse
from .gravity import Gravity
from .increments import Incrementation
from .limits import Limits
from .mesh import Mesh
from .perturbation import Perturbation
from .prestress import Prestress
from .scope import Whole
from .stability import Geometry, read_riks
from .stages import Stages
from .timeline import Amplitude, Channel
from .totals import Totals

_IN_STEPS = ("STATIC", "BUCKLE", "ENDSTEP", "CLOAD", "DLOAD", "TEMPERATURE", "MODELCHANGE")
KEYWORDS = ("AMPLITUDE", "INITIALCONDITIONS", "STEP", "BOUNDARY", *_IN_STEPS)
NAMED_SUPPORTS = {"ENCASTRE": (1, 2, 3), "PINNED": (1, 2, 3), "XSYMM": (1,), "YSYMM": (2,), "ZSYMM": (3,)}
NAMED_SUPPORTS |= {"XASYMM": (2, 3), "YASYMM": (1, 3), "ZASYMM": (1, 2)}
_CLASH = "two loads on one degree of freedom in one step must have the same amplitude"


def check_step(card: Card) -> None:
    choices = {"NLGEOM": ("", "YES", "NO"), "PERTURBATION": ("",), "AMPLITUDE": ("RAMP", "STEP")}
    card.allow("NAME", "INC", "UNSYMM", "EXTRAPOLATION", **choices)
    for row in card.rows() if card.continued else ():
        raise Fault(row.place, f"{row.text(0)!r} continues a *STEP line that ends in a comma; move it up to that line")


def sets_times(card: Card) -> bool:
    """Whether an output request makes increments end at its own times."""
    timed = any(card.get(key) not in ("", "0") for key in ("TIMEPOINTS", "TIMEINTERVAL", "NUMBERINTERVAL"))
    return timed and card.get("TIMEMARKS") != "NO"


def _doubts(keyword: str, sudden: bool, ramps: bool, drops: bool, drops_amplitude: bool) -> Iterator[str]:
    """The changes that Abaqus and CalculiX may spread differently over a step's increments."""
    advice = "which may be read as sudden or as a ramp; state the new values with an amplitude, or use one increment"
    if sudden and ramps and keyword == "BOUNDARY":
        yield f"AMPLITUDE=STEP meets a change of *BOUNDARY, {advice}"
    if sudden and drops:
        yield f"AMPLITUDE=STEP meets a *{keyword} that OP=NEW removes, {advice}"
    if drops_amplitude:
        yield f"OP=NEW removes a *{keyword} with an amplitude in total time, {advice}"


def _plain_loads(card: Card, mesh: Mesh) -> tuple[Whole, Floats] | None:
    """Each line's entry and value, if all are a node's label, an axis and a number. Programs write millions of such."""
    if (columns := card.bare_columns(3)) is None:
        return None
    labels, freedoms, magnitudes = columns
    axis_of = {str(axis + 1): axis for axis in range(mesh.dim)}
    try:
        axes = np.fromiter(map(axis_of.__getitem__, freedoms), np.int64, len(freedoms))
        value_of = {text: float(text) for text in set(magnitudes)}
    except (KeyError, ValueError):
        return None
    values = np.fromiter(map(value_of.__getitem__, magnitudes), float, len(magnitudes))
    if (nodes := mesh.labelled_nodes(labels)) is None or not np.isfinite(values).all():
        return None
    return nodes * mesh.dim + axes, values


class Steps:
    def __init__(self, mesh: Mesh, totals: Totals, limits: Limits, findings: Findings) -> None:
        self._mesh, self._totals, self._limits = mesh, totals, limits
        self._findings, self._prestress, self.stages = findings, Prestress(mesh), Stages(mesh, limits.history)
        self._initial = np.zeros(len(mesh.nodes))
        self._amplitudes: dict[str, Amplitude] = {}
        self._channels = {
            "BOUNDARY": self.stages.imposed,
            "CLOAD": Channel(np.zeros(len(mesh.nodes) * mesh.dim), True, limits.history),
            "DLOAD": Channel(np.zeros(len(mesh.members) * mesh.dim), True, limits.history),
        }
        self.open: Card | None = None
        self._procedure: Incrementation | Perturbation | None = None  # this step's
        self._riks: Riks | None = None
        self._buckles: dict[int, Buckle] = {}  # by increment
        self._linear: dict[int, Truths] = {}  # the supports of each static perturbation, by increment
        self._perturbed_under: set[str] = set()  # the kinds of load of the perturbation steps since the last other
        self.origins: dict[int, Card] = {}  # the *STEP of each increment that stands for RIKS or a perturbation
        self.geometry = Geometry()
        self._renewed: dict[str, bool] = {}  # whether the step's first card of each kind had OP=NEW
        self._gravity = Gravity(mesh, totals.masses, limits.named)
        self._marks: Card | None = None  # an output request that makes increments end at its own times
        self._clock, self.increments = 0.0, 0

    def read(self, card: Card) -> None:
        if (card.name in _IN_STEPS or (card.name == "BOUNDARY" and self.increments)) and not self.open:
            raise Fault(card.place, f"{card.title} must come inside a *STEP")
        match card.name:
            case "AMPLITUDE":
                self._limits.amplitudes.use(card.field_count(), card.place)
                if self._amplitudes.setdefault(card.need("NAME"), new := Amplitude(card)) is not new:
                    raise Fault(card.place, f"the amplitude {card.get('NAME')} is defined twice")
            case "INITIALCONDITIONS":
                card.need("TYPE")
                card.allow(TYPE=("TEMPERATURE", "STRESS"))
                if self.open or self.increments:
                    raise Fault(card.place, f"{card.title} must come before the first *STEP")
                if card.get("TYPE") == "STRESS":
                    self._prestress.read(card)
                else:
                    self._initial_temperatures(card)
            case "STEP":
                unclosed, self.open, self._procedure, self._renewed = self.open, card, None, {}
                if "TEMPERATURE" not in self._channels:
                    self._channels["TEMPERATURE"] = Channel(self._initial, False, self._limits.history)
                    self._channels["BOUNDARY"].carry_over()
                if unclosed:
                    raise Fault(unclosed.place, "this *STEP has no *END STEP")
                if self._riks:
                    self._riks = None
                    raise Fault(card.place, "no step can follow one with *STATIC, RIKS, as in Abaqus")
            case "STATIC" | "BUCKLE":
                self._choose(card)
            case "ENDSTEP":
                self._end()
                card.bare()
            case "BOUNDARY" | "CLOAD" | "DLOAD" | "TEMPERATURE":
                self._prescribe(card)
            case "MODELCHANGE":
                if isinstance(self._procedure, Perturbation):
                    raise Fault(card.place, "*MODEL CHANGE is not supported in a perturbation step")
                self._renewed[card.name] = False
                self.stages.switch(card)
            case _:
                self._marks = card

    def _initial_temperatures(self, card: Card) -> None:
        for rows in self._mesh.batches("node", card.rows(2)):
            values = np.array(each(lambda row: row.number(1, 0), rows))
            which, nodes = self._mesh.select("node", [(row.text(0), row.place, "") for row in rows])
            unique, last = np.unique(nodes[::-1], return_index=True)
            self._initial[unique] = values[which[::-1][last]]

    def _choose(self, card: Card) -> None:
        """Read the step's procedure. Each is set before its card is read, to stand in if that is refused."""
        assert self.open is not None
        if self._procedure is not None:
            earlier = "*BUCKLE" if isinstance(self._procedure, Perturbation) and self._procedure.buckles else "*STATIC"
            raise Fault(card.place, f"the step has a {earlier} already")
        if card.name == "BUCKLE" or "PERTURBATION" in self.open.parameters:
            self._procedure = Perturbation(self._mesh, self._limits.history, card)
            if "RIKS" in card.parameters:
                raise Fault(card.place, "*STATIC with RIKS cannot be in a step with PERTURBATION")
            self._procedure.read(card)
            if self._renewed:
                raise Fault(card.place, f"{card.title} must come before the loads and supports of its step")
            return
        self._procedure = Incrementation(card.place)
        if "RIKS" in card.parameters:
            self._riks = read_riks(card, self.open, self._mesh, self._limits.increments)
        else:
            self._procedure = Incrementation.from_card(card)

    def _end(self) -> None:
        step, procedure, self.open = self.open, self._procedure, None
        assert step is not None
        if procedure is None:
            raise Fault(step.place, "this *STEP has no *STATIC or *BUCKLE")
        if self._riks or isinstance(procedure, Perturbation):
            self.origins[self.increments] = step
        if isinstance(procedure, Perturbation):
            self._end_perturbation(step, procedure)
        else:
            self._end_static(step, procedure)

    def _end_perturbation(self, step: Card, perturbation: Perturbation) -> None:
        """It becomes one increment: with its own totals if it is static, and otherwise with those before it."""
        for name, channel in self._channels.items():
            if perturbation.buckles:
                channel.hold(1)
            else:
                channel.interject(*perturbation.channels[name].given())
        self.stages.shares.hold(1)
        index, self.increments = self.increments, self.increments + 1
        self._limits.increments.use(1, step.place)
        self._gravity.forget_step()
        self.geometry.note(step)
        self._perturbed_under |= perturbation.kinds() | {k for k in ("CLOAD", "DLOAD") if self._channels[k].used}
        cases = perturbation.supports(self.stages.imposed.defined)
        if perturbation.buckles:
            refuse([fault for fixed in cases for fault in self.stages.buckle_faults(step, fixed)])
            self._buckles[index] = perturbation.request(self._totals)
        else:
            self._linear[index] = cases[0].reshape(self._totals.shape)
            self._check_linear(step, perturbation)
        self.stages.enter_aside(step, cases[0], perturbation.renews_supports)

    def _check_linear(self, step: Card, perturbation: Perturbation) -> None:
        if self.geometry.large or (self._prestress.given and self.geometry.on):
            message = (
                "a static step with PERTURBATION about a state with NLGEOM is not supported; it needs stress stiffness"
            )
            raise Fault(step.place, message)
        if self.increments > len(self.origins):
            message = (
                "this perturbation leaves out the stress stiffness of the steps before, as Abaqus does without NLGEOM"
            )
            self._findings.doubt(step.place, f"{message}; CalculiX includes it")
        if "TEMPERATURE" in perturbation.kinds():
            message = "the temperatures of a perturbation step are read as changes, as in Abaqus; CalculiX ignores them"
            self._findings.doubt(step.place, message)

    def _end_static(self, step: Card, static: Incrementation) -> None:
        stages = self.stages
        releases = stages.enter(
            step, self.increments, "BOUNDARY" in self._renewed, self._renewed.get("BOUNDARY", False)
        )
        changes = {name: channel.changes() for name, channel in self._channels.items() if channel.active}
        if stages.shares.active and stages.shares.changes()[0]:
            changes["BOUNDARY"] = True, False, False
        amplitudes = list(dict.fromkeys(each for name in changes for each in self._channels[name].amplitudes()))
        alone = len(amplitudes) == 1 and not any(ramps or drops for ramps, drops, _ in changes.values())
        turns = [np.zeros(0)]
        for amplitude in amplitudes if static.grows or self._marks else ():
            turns.append(amplitude.turns(static.period, self._clock, alone))
            self._limits.history.use(len(turns[-1]), step.place)
        times = static.times(np.concatenate(turns), self._limits.increments)
        supports, sudden = self._channels["BOUNDARY"], step.get("AMPLITUDE") == "STEP"
        found = [*self.geometry.faults(step, bool(self._riks))]
        found += self._gravity.restated(len(times) > 1, sudden, self._renewed.get("DLOAD", False))
        if releases and len(times) > 1:
            message = (
                "what this step removes lets go in its first increment, as in CalculiX; Abaqus ramps its force away"
            )
            self._findings.doubt(step.place, message)
        if self._riks and amplitudes:
            found.append((step.place, f"a step with RIKS has no time for the amplitude {amplitudes[0].name} to follow"))
        if not all(map(self._renewed.get, self._perturbed_under)):
            message = "this step goes on from the loads before the perturbation step, as in Abaqus; CalculiX does not"
            self._findings.doubt(step.place, f"{message}. Give all its loads with OP=NEW")
        self._perturbed_under = set()
        for name, channel in self._channels.items():
            if name in changes and len(times) > 1:
                found += [(step.place, doubt) for doubt in _doubts(name, sudden, *changes[name])]
            ramp = np.ones(len(times)) if sudden and channel is not supports else times / times[-1]
            channel.end_step(times, ramp, self._clock, step.place)
        stages.shares.end_step(times, times / times[-1], self._clock, step.place)
        for amplitude in amplitudes:
            if self._marks and amplitude.turns_between(times, self._clock):
                message = (
                    f"the amplitude {amplitude.name} turns within an increment, which the times of "
                    f"{self._marks.title} at {self._marks.place} would split; let increments end where it turns"
                )
                found.append((step.place, message))
        self._clock, self.increments = self._clock + times[-1], self.increments + len(times)
        refuse(found)

    def _prescribe(self, card: Card) -> None:
        aside = self._procedure if isinstance(self._procedure, Perturbation) else None
        channel, amplitude = (aside.channel(card), None) if aside else self._static_channel(card)
        if card.name == "CLOAD" and (loads := _plain_loads(card, self._mesh)):
            refuse((card.place_of(row), _CLASH) for row in channel.give(*loads, amplitude))
            return
        rows = card.rows({"BOUNDARY": 4, "CLOAD": 3, "DLOAD": 6, "TEMPERATURE": 2}[card.name])
        for batch in self._mesh.batches("element" if card.name == "DLOAD" else "node", rows):
            self._give(card, batch, channel, amplitude)

    def _static_channel(self, card: Card) -> tuple[Channel, Amplitude | None]:
        supports = card.name == "BOUNDARY"
        card.allow("AMPLITUDE", OP=("NEW", "MOD"), TYPE=("DISPLACEMENT",) * supports, FIXED=("",) * supports)
        if "FIXED" in card.parameters and "AMPLITUDE" in card.parameters:
            raise Fault(card.place, "*BOUNDARY with FIXED takes no amplitude")
        channel, amplitude = self._channels[card.name], self._amplitudes.get(card.get("AMPLITUDE"))
        if "AMPLITUDE" in card.parameters and amplitude is None:
            raise Fault(card.place, f"there is no amplitude {card.parameters['AMPLITUDE']!r} above this line")
        new = card.get("OP") == "NEW"
        if card.name not in self._renewed:
            self._renewed[card.name] = new
            if new:
                channel.renew()
            if new and supports:
                self.stages.shares.renew()
        elif new and not self._renewed[card.name]:
            raise Fault(card.place, f"OP=NEW must be on the first {card.title} of the step too")
        return channel, amplitude

    def _give(self, card: Card, rows: list[Row], channel: Channel, amplitude: Amplitude | None) -> None:
        width = 1 if card.name == "TEMPERATURE" else self._mesh.dim
        if card.name == "DLOAD":
            which, owners, table = self._gravity.read(rows, amplitude is not None)
        else:
            table = np.array(each(lambda row: self._components(card.name, row), rows)).reshape(-1, width)
            requests = [(row.text(0), row.place, "") for row in rows]
            which, owners = self._mesh.select("node", requests, distinct=card.name == "CLOAD")
        pair, axis = np.nonzero(~np.isnan(table[which]))
        entries, values = owners[pair] * width + axis, table[which[pair], axis]
        if channel is self.stages.imposed:
            self.stages.give(entries, None if "FIXED" in card.parameters else values, amplitude)
            return
        clashes = channel.give(entries, values, amplitude)
        refuse((rows[j].place, _CLASH) for j in np.unique(which[pair[clashes]]))

    def _components(self, keyword: str, row: Row) -> list[float]:
        """What a line gives each component of its nodes, with NaN for nothing."""
        if keyword == "TEMPERATURE":
            return [row.number(1, 0)]
        freedoms, value = self._freedoms(row) if keyword == "BOUNDARY" else ((row.whole(1),), row.number(2, 0))
        values = [np.nan] * self._mesh.dim
        for freedom in freedoms:
            if 1 <= freedom <= len(values):
                values[freedom - 1] = value
            elif value or not 1 <= freedom <= 6:
                raise Fault(row.place, f"these truss elements have no degree of freedom {freedom}")
        return values

    def _freedoms(self, row: Row) -> tuple[tuple[int, ...], float]:
        if named := NAMED_SUPPORTS.get(name_of(row.text(1))):
            if row.number(2, 0) or row.number(3, 0):
                raise Fault(row.place, f"{row.text(1)} takes no value")
            return named, 0.0
        first, last = row.whole(1), row.whole(2, row.whole(1))
        if not 1 <= first <= last <= 6:
            raise Fault(row.place, "*BOUNDARY takes a first and a last degree of freedom, from 1 to 6")
        return tuple(range(first, last + 1)), row.number(3, 0)

    def actions(self, place: str) -> list[Combinations | None]:
        self._channels["CLOAD"].used = True  # so that a job always has steps
        terms = {name: channel.terms() for name, channel in self._channels.items()}
        gravity = self.stages.while_active(*terms["DLOAD"], place) if terms["DLOAD"] else None
        stressed = np.ones(self.increments)
        stressed[list(self._linear)] = 0
        return [
            self._totals.loads(terms["CLOAD"], gravity, place),
            self._nodal(terms["BOUNDARY"]),
            self._totals.strains(terms["TEMPERATURE"], self._prestress.stresses(), stressed, place),
        ]

    def _nodal(self, terms: Terms | None) -> Combinations | None:
        return combined([terms] if terms else [], self._totals.shape)

    def fixed(self) -> Truths:
        """The supports of the model."""
        first = self.stages.first
        return self._linear[0] if first is None else first.reshape(self._totals.shape)

    def changes(self) -> dict[int, dict[str, Truths]]:
        """As `Job` takes them."""
        members, shape = ~self._mesh.grounded, self._totals.shape
        return {
            index: {name: mask[members] if name == "active" else mask.reshape(shape) for name, mask in change.items()}
            for index, change in self.stages.changes.items()
        }

    def procedures(self) -> Procedures:
        return Procedures(self._buckles, self._riks, self._linear, self._nodal(self.stages.shares.terms()))
