"""Amplitudes, and quantities that ramp, follow an amplitude or carry over from step to step."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats
from ..._model import Sparse
from .._parts import Combinations
from .cards import Card, Fault, Row


class Amplitude:
    def __init__(self, card: Card) -> None:
        shapes = ("TABULAR", "EQUALLYSPACED", "SMOOTHSTEP")
        card.allow(
            "NAME", "FIXEDINTERVAL", "BEGIN", DEFINITION=shapes, TIME=("STEPTIME", "TOTALTIME"), VALUE=("RELATIVE",)
        )
        self.total, self._smooth = card.get("TIME") == "TOTALTIME", card.get("DEFINITION") == "SMOOTHSTEP"
        values = np.array([row.number(j, 0) for row in card.rows() for j in range(len(row.fields))])
        if card.get("DEFINITION") == "EQUALLYSPACED":
            spacing = Row(card.place, f"{card.get('BEGIN')},{card.need('FIXEDINTERVAL')}")
            self._times, self._values = spacing.number(0, 0) + spacing.number(1) * np.arange(len(values)), values
        else:
            self._times, self._values = values[0::2], values[1::2]
        if not 0 < len(self._times) == len(self._values) or (np.diff(self._times) <= 0).any():
            raise Fault(card.place, "an amplitude needs a value for each time, and times that increase")

    def __call__(self, step_times: Floats, start: float) -> Floats:
        knots = np.arange(len(self._times))
        share, whole = np.modf(np.interp(step_times + start * self.total, self._times, knots))
        if self._smooth:
            share = share**3 * (10 - 15 * share + 6 * share**2)
        return np.interp(whole + share, knots, self._values)


class Channel:
    """One kind of prescribed values through all steps. Two given in one step add up, or else the later wins."""

    def __init__(self, base: Floats, additive: bool) -> None:
        self._base, self._additive, self.values = base, additive, base.copy()
        self._amplitudes: list[Amplitude | None] = [None]
        self._follows = np.zeros(len(base), int)  # each entry's amplitude
        self._given = np.zeros(len(base), bool)  # in this step
        self._target = base.copy()
        self._patterns: list[Sparse] = []
        self._factors: list[Sparse] = []
        self.defined = np.zeros(len(base), bool)
        self.used = False

    def renew(self) -> None:
        """OP=NEW: drop what earlier steps prescribed."""
        old = ~self._given
        self._target[old], self._follows[old], self.defined[old] = self._base[old], 0, False

    def give(self, entries: Any, values: Any, amplitude: Amplitude | None, place: str) -> None:
        if amplitude not in self._amplitudes:
            self._amplitudes.append(amplitude)
        index, again = self._amplitudes.index(amplitude), self._given[entries] & self._additive
        if (again & (self._follows[entries] != index)).any():
            raise Fault(place, "two loads on one degree of freedom in one step must have the same amplitude")
        self._target[entries] = values + again * self._target[entries]
        self._follows[entries], self._given[entries], self.defined[entries] = index, True, True
        self.used = self.used or bool(np.any(values != self._base[entries])) or amplitude is not None

    def carry_over(self) -> None:
        """Let what the model data gave count as given before the first step."""
        self._given[:] = False

    def end_step(self, times: Floats, ramp: Floats, start: float) -> None:
        plain = self._follows == 0
        terms = [(self.values * plain, 1 - ramp), (self._target * plain, ramp), (-self._base, np.ones(len(times)))]
        for index in np.unique(self._follows[~plain]):
            terms.append((self._target * (self._follows == index), self._amplitudes[index](times, start)))
        self.values = self._base + sum(pattern * factors[-1] for pattern, factors in terms)
        terms = [(pattern, factors) for pattern, factors in terms if factors.any() and pattern.any()] or terms[:1]
        self._patterns.append(sp.csr_array(np.array([pattern for pattern, _ in terms])))
        self._factors.append(sp.coo_array(np.array([factors for _, factors in terms]).T))
        lasting = np.array([bool(amplitude and amplitude.total) for amplitude in self._amplitudes])[self._follows]
        self._target, self._follows = np.where(lasting, self._target, self.values), self._follows * lasting
        self.carry_over()


def combined(sources: list[tuple[Channel, Sparse]], shape: tuple[int, ...]) -> Combinations | None:
    """The sum of the channels' changes from their bases, each mapped by its matrix."""
    used = [(channel, matrix) for channel, matrix in sources if channel.used]
    if not used:
        return None
    factors = sp.hstack([sp.block_diag(channel._factors) for channel, _ in used])
    return Combinations(factors, sp.vstack([sp.vstack(channel._patterns) @ matrix for channel, matrix in used]), shape)
