"""Amplitudes, and quantities that ramp, follow an amplitude or carry over from step to step."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats, Sparse, Truths
from .._parts import Terms
from .cards import Card, Fault, Row, refuse
from .limits import Quota
from .scope import Whole

_AMPLITUDE_COST = 100  # what following one amplitude through one step costs at least, counted in values


class Amplitude:
    def __init__(self, card: Card) -> None:
        shapes = ("TABULAR", "EQUALLYSPACED", "SMOOTHSTEP")
        card.allow(
            "NAME", "FIXEDINTERVAL", "BEGIN", DEFINITION=shapes, TIME=("STEPTIME", "TOTALTIME"), VALUE=("RELATIVE",)
        )
        self.name = card.need("NAME")
        self.total, self._smooth = card.get("TIME") == "TOTALTIME", card.get("DEFINITION") == "SMOOTHSTEP"
        values = np.array([row.number(j, 0) for row in card.rows() for j in range(len(row.fields))])
        if card.get("DEFINITION") == "EQUALLYSPACED":
            spacing = Row(card.place, f"{card.get('BEGIN')},{card.need('FIXEDINTERVAL')}")
            self._times, self._values = spacing.number(0, 0) + spacing.number(1) * np.arange(len(values)), values
        else:
            refuse(
                (row.place, "an amplitude needs a value for each time") for row in card.rows() if len(row.fields) % 2
            )
            self._times, self._values = values[0::2], values[1::2]
        if not len(self._times) or (np.diff(self._times) <= 0).any():
            raise Fault(card.place, "an amplitude needs points, at times that increase")
        self._knots = np.arange(len(self._times), dtype=float)
        self._times, self._values = (
            self._times.copy(),
            self._values.copy(),
        )  # np.interp would copy strided ones each time
        rises = np.pad(np.diff(self._values), 1)  # it is constant before the first point and after the last
        slopes = rises / np.pad(np.diff(self._times), 1, constant_values=1)
        self._turns = self._times[np.diff(np.sign(rises)) != 0]
        self._bends = self._times if self._smooth else self._times[~np.isclose(slopes[:-1], slopes[1:], 1e-9, 0)]

    def __call__(self, step_times: Floats, start: float) -> Floats:
        share, whole = np.modf(np.interp(step_times + start * self.total, self._times, self._knots))
        if self._smooth:
            share = share**3 * (10 - 15 * share + 6 * share**2)
        return np.interp(whole + share, self._knots, self._values)

    def turns(self, period: float, start: float, alone: bool) -> Floats:
        """The step times at which the loading may turn.

        Alone, the amplitude turns where it starts or stops rising or falling. Added to another load that varies, it
        may turn the sum wherever its slope changes.
        """
        times, offset = self._turns if alone else self._bends, start * self.total
        first, last = np.searchsorted(times, [offset, offset + period])
        return np.asarray(times[first:last] - offset, float)

    def turns_between(self, step_times: Floats, start: float) -> bool:
        """Whether the increments miss a peak or a trough."""
        ends, inner = np.append(0, step_times), self.turns(step_times[-1], start, alone=True)
        seen, whole = (np.abs(np.diff(self(times, start))).sum() for times in (ends, np.union1d(ends, inner)))
        return bool(whole - seen > 1e-6 * whole)


class Channel:
    """One kind of prescribed values through all steps. Two given in one step add up, or else the later wins.

    A step's work is in proportion to the entries that are prescribed, and next to none if it changes nothing.
    """

    def __init__(self, base: Floats, additive: bool, quota: Quota) -> None:
        self._base, self._additive, self._quota = base, additive, quota
        self._values, self._target = base.copy(), base.copy()
        self._amplitudes: list[Amplitude | None] = [None]
        self._numbers: dict[Amplitude | None, int] = {None: 0}
        self._follows = np.zeros(len(base), int)  # each entry's amplitude
        self._given, self._seen = np.zeros(len(base), bool), np.zeros(len(base), bool)  # in this step, and in `_chunks`
        self._chunks = [np.zeros(0, np.int64)]  # the entries that are prescribed, or were in the last step
        self._patterns: list[tuple[Whole, Floats]] = []  # entries, and their changes from the base
        self._factors: list[tuple[int, int, Floats]] = []  # the first increment, a pattern, and its factors
        self._held: int | None = None  # the pattern of the values, while they stay as they are
        self._increments = 0
        self.defined: Truths = np.zeros(len(base), bool)
        self.active = self.used = False  # whether this step may change a value, and whether any step did

    def _entries(self) -> Whole:
        self._chunks = [np.concatenate(self._chunks)]
        return self._chunks[0]

    def renew(self) -> None:
        """OP=NEW: drop what earlier steps prescribed."""
        old = self._entries()
        self._target[old], self.defined[old], self.active = self._base[old], False, True

    def give(self, entries: Whole, values: Floats, amplitude: Amplitude | None) -> Whole:
        """Returns the positions in `entries` of loads that add to one with another amplitude."""
        if (number := self._numbers.setdefault(amplitude, len(self._numbers))) == len(self._amplitudes):
            self._amplitudes.append(amplitude)
        again = self._given[entries] & self._additive
        clashes = np.flatnonzero(again & (self._follows[entries] != number))
        unique, last = np.unique(entries[::-1], return_index=True)
        if self._additive:
            self._target[entries[~again]] = 0
            np.add.at(self._target, entries, values)
        else:
            self._target[unique] = values[::-1][last]
        self._chunks.append(unique[~self._seen[unique]])
        self._follows[unique] = number
        self._given[unique] = self._seen[unique] = self.defined[unique] = self.active = True
        self.used = self.used or bool((values != self._base[entries]).any()) or amplitude is not None
        return clashes

    def present(self, entries: Whole) -> Floats:
        """The values at the start of this step."""
        return self._values[entries]

    def following(self) -> Whole:
        """The entries that follow an amplitude in this step."""
        entries = self._entries()
        return entries[self.defined[entries] & (self._follows[entries] > 0)]

    def jump(self, entries: Whole) -> None:
        """Let these have their new values from the start of this step."""
        self._values[entries] = self._target[entries]

    def release(self) -> None:
        """Let what OP=NEW has removed be gone from the start of this step."""
        entries = self._entries()
        self.jump(entries[~self.defined[entries]])

    def given(self) -> tuple[Whole, Floats]:
        """The entries that are prescribed, and their changes from the base."""
        entries = self._entries()
        return entries, self._target[entries] - self._base[entries]

    def interject(self, entries: Whole, changes: Floats) -> None:
        """Record one increment with these changes from the base, which the steps that follow do not see."""
        self._factors.append((self._increments, self._pattern(entries, changes), np.ones(1)))
        self._increments += 1
        self.used = self.used or bool(changes.any())

    def carry_over(self) -> None:
        """Let what the model data gave count as given before the first step."""
        self._given[:] = False

    def changes(self) -> tuple[bool, bool, bool]:
        """Whether this step ramps a value, drops one, and drops one that follows an amplitude."""
        entries = self._entries()
        moved = entries[self._target[entries] != self._values[entries]]
        follows, dropped = self._follows[moved] > 0, ~self.defined[moved]
        return bool((~follows & ~dropped).any()), bool(dropped.any()), bool((follows & dropped).any())

    def amplitudes(self) -> list[Amplitude]:
        """Those that a value follows in this step."""
        entries = self._entries()
        numbers = np.unique(self._follows[entries[self.defined[entries] & (self._target[entries] != 0)]])
        return [amplitude for number in numbers if (amplitude := self._amplitudes[number])]

    def hold(self, increments: int) -> None:
        """Record increments in which the values stay as they are."""
        if self._held is None:
            self._held = self._pattern(entries := self._entries(), self._values[entries] - self._base[entries])
        self._factors.append((self._increments, self._held, np.ones(increments)))
        self._increments += increments

    def end_step(self, times: Floats, ramp: Floats, start: float, place: str) -> None:
        """Record the step's increments."""
        if not self.active:
            self.hold(len(times))
            return
        first, ones = self._increments, np.ones(len(times))
        self._increments += len(times)
        entries = self._entries()
        follows = self._follows[entries] * self.defined[entries]
        order = np.argsort(follows, kind="stable")
        numbers, starts = np.unique(follows[order], return_index=True)
        for number, part in zip(numbers, np.split(entries[order], starts)[1:], strict=True):
            base, before, target = self._base[part], self._values[part], self._target[part]
            if (amplitude := self._amplitudes[number]) is None:
                terms, self._values[part] = [(before - base, 1 - ramp), (target - base, ramp)], target
            else:
                scale = amplitude(times, start)
                terms, self._values[part] = [(target, scale), (-base, ones)], target * scale[-1]
                self._quota.use(max(len(times), _AMPLITUDE_COST), place)
            for values, by in terms:
                if by.any():
                    self._quota.use(int((self.defined[part] | (values != 0)).sum()), place)
                    if not math.isfinite(float(np.abs(values).max()) * float(np.abs(by).max())):
                        raise Fault(place, "a value of this step is too large to compute with")
                    self._factors.append((first, self._pattern(part, values), by))
            if amplitude is None or not amplitude.total:
                self._target[part], self._follows[part] = self._values[part], 0
        self._given[entries], self._held, self.active = False, None, bool(self._follows[entries].any())
        self._seen[entries] = self.defined[entries]  # what OP=NEW removed is back at its base
        self._chunks = [entries[self.defined[entries]]]

    def _pattern(self, entries: Whole, values: Floats) -> int:
        self._patterns.append((entries[values != 0].astype(np.int32), values[values != 0]))
        return len(self._patterns) - 1

    def terms(self) -> Terms | None:
        """The changes from the base, unless there are none."""
        if not self.used:
            return None
        terms = _stacked([(first + np.arange(len(by)), by) for first, _, by in self._factors], self._increments)
        uses = _stacked([(np.array([number]), np.ones(1)) for _, number, _ in self._factors], len(self._patterns))
        return terms.T @ uses, _stacked(self._patterns, len(self._base))


def _stacked(rows: list[tuple[Whole, Floats]], width: int) -> Sparse:
    """A sparse matrix from each row's columns and values."""
    columns, values = (np.concatenate(parts) for parts in zip((np.zeros(0, np.int32), np.zeros(0)), *rows, strict=True))
    return sp.csr_array((values, columns, np.cumsum([0] + [len(row) for row, _ in rows])), (len(rows), width))


def mapped(terms: Terms, matrix: Sparse | None, quota: Quota, place: str) -> Terms:
    """With each pattern times the matrix, if there is one."""
    factors, patterns = terms
    if matrix is None:
        return terms
    matrix = sp.csr_array(matrix)
    reached = patterns.astype(bool) @ np.diff(matrix.indptr).astype(float)  # at most, by each pattern
    quota.use(np.minimum(reached, matrix.shape[1]).sum(), place)
    return factors, patterns @ matrix
