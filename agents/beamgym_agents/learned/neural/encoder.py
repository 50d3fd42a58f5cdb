"""The encoder, which turns samples into each pair's chance of being the best one.

The backend's arrays over pairs are (channels, rx, rows, tx), so that each layer is a plain product
of matrices.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from beamgym.support.typing import Bools, Floats, Ints
from beamgym_agents.learned.neural.backend import Backend
from beamgym_agents.learned.neural.geometry import LEVELS, NUMBERS, Geometry
from beamgym_agents.learned.neural.history import FACTS, WIDE_INPUTS, History, Listener
from beamgym_agents.learned.neural.weights import LOSS, PLANES, POSE, RANK, WAVES

SCORE_GAIN, LINK_GAIN = 4.0, 0.3  # so that one learning rate suits all weights
TIE = 1e-8  # scores that differ by less are equal
KNOWN = 8.0  # by which a start that is told raises the scores around it


class Belief(NamedTuple):
    """After a block. The first three are the backend's arrays, and the others NumPy's."""

    memory: Any
    context: Any  # (rows, 2 * width): what all of a row's pairs are told
    scores: Any  # (rows, outputs, pairs)
    logs: Floats  # their log-softmax; but the last output, the loss, is as it is
    served: Ints  # (rows,)
    facts: Floats  # (rows, FACTS + NUMBERS)
    angles: Floats  # (rows, 4): the orientation's entries
    history: History


class Encoder:
    """`sensors` are those that it reads; the radio may have more. See `Listener` on `absolute`."""

    def __init__(
        self,
        weights: Mapping[str, Any],
        geometry: Geometry,
        backend: Backend,
        sensors: tuple[str, ...] = (),
        absolute: bool = False,
    ) -> None:
        self._weights, self._geometry, self._backend = weights, geometry, backend
        self._sensors = sensors
        self._width = len(weights["told"])
        self._listener = Listener(geometry, absolute or geometry.noisy, backend.kind)
        self.refresh()

    def refresh(self) -> None:
        """After the weights have changed."""
        w, ops = self._weights, self._backend
        self._mixers, priors = [], []
        for name, end in self._geometry.ends.items():
            kernel = w[f"kernel.{name}"] * np.e ** (-end.density * w[f"thinning.{name}"])
            values = kernel @ ops.array(end.shapes)
            if f"links.{name}" in w:
                links = w[f"links.{name}"][end.neighbours, np.arange(end.size)[:, None]]
                values = values + LINK_GAIN * links.reshape(-1, self._width).T
            self._mixers.append(ops.mixer(values, end.neighbours))
            prior = w[f"place.{name}"] @ ops.array(end.places.T.astype(ops.kind))
            priors.append(prior + w[f"prior.{name}"].T if f"prior.{name}" in w else prior)
        self._prior = priors[0][:, :, None, None] + priors[1][:, None, None]
        unused = (LEVELS - self._geometry.levels) * WIDE_INPUTS
        self._pair, self._probed = w["pair"][:, unused:], w["probed"][:, unused:]

    def begin(self, starts: Ints) -> Belief:
        """`starts` (rows, 2) has the pair that each row is told, or -1."""
        geometry, kind, rows = self._geometry, self._backend.kind, len(starts)
        rx, tx = geometry.rx.bells[starts[:, 0], 0], geometry.tx.bells[starts[:, 1], 0]
        near = (rx[:, :, None] * tx[:, None]).reshape(rows, 1, -1) * (starts[:, :1, None] >= 0)
        scores = np.repeat(KNOWN * near.astype(kind), LOSS + 1, axis=1)
        memory = np.zeros((self._width, rows * geometry.pairs), kind)
        context, angles = np.zeros((rows, 2 * self._width), kind), np.zeros((rows, 4), kind)
        array = self._backend.array
        return self._belief(
            array(memory), array(context), array(scores), angles, self._listener.blank(rows)
        )

    def begin_rows(self, belief: Belief, begun: Bools, starts: Ints) -> Belief:
        """The belief in which the rows of a mask begin anew."""
        if not begun.any():
            return belief

        def chosen(new: Any, old: Any) -> Any:
            return np.where(begun.reshape(-1, *[1] * (old.ndim - 1)), new, old)

        blank = self.begin(starts)
        kept = self._backend.array((~begun[:, None]).astype(self._backend.kind))
        memory = belief.memory.reshape(-1, len(begun), self._geometry.tx.size) * kept
        learnt = memory.reshape(self._width, -1), belief.context * kept, belief.scores
        history = History._make(map(chosen, blank.history, belief.history))
        return Belief._make([*learnt, *map(chosen, blank[3:-1], belief[3:-1]), history])

    def step(self, last: Belief, pilots: Ints, powers: Floats, sensed: Floats) -> Belief:
        """`pilots` and their linear `powers` are (rows, pilots). `sensed` has the sensors' entries
        of the map."""
        w, ops, width = self._weights, self._backend, self._width
        rows, (rx, tx) = len(pilots), self._geometry.shape
        history, inputs = self._listener.hear(last.history, last.logs[:, 0], pilots, powers)
        known = ops.join([ops.array(by_channel(inputs, rx)), last.memory], 0)
        marked = np.concatenate([pilots % (rx * tx), last.served[:, None]], 1)
        marked = (marked // tx * rows + np.arange(rows)[:, None]) * tx + marked % tx
        facts, site, angles = ops.array(last.facts), None, last.angles
        if "site.out" in w:
            site, angles = self._sensed(sensed, angles)
        context = self._next_context(known, ops.array(marked), facts, site, last.context)
        told = w["told"] @ context.T + w["told.facts"] @ facts.T
        told = self._prior + told[:, None, :, None]
        hidden = ops.affine(told.reshape(width, -1), self._pair, known)
        if site:
            hidden = ops.affine(hidden, w["site.out"], self._site(*site, context))
        hidden = ops.relu(hidden)
        around = hidden.reshape(-1, rx * rows, tx) @ self._mixers[1]
        if rx > 1:
            around = self._mixers[0].swapaxes(1, 2) @ around.reshape(-1, rx, rows * tx)
        news = ops.affine(
            w["news"][:, :width] @ hidden, w["news"][:, width:], around.reshape(width, -1)
        )
        gates = ops.sigmoid(ops.affine(w["gate.bias"], w["gate"], hidden))
        memory = ops.blend(last.memory, ops.limit(news), gates)
        told = w["readout.told"] @ ops.join([context, facts], 1).T
        read = ops.relu(
            (w["readout"] @ memory).reshape(width, rx, rows, tx) + told[:, None, :, None]
        )
        scores = ops.affine(w["score"] @ memory, w["readout.score"], read.reshape(width, -1))
        scores = SCORE_GAIN * by_row(scores, rx, rows)
        return self._belief(memory, context, scores, angles, history)

    def _belief(self, memory: Any, context: Any, scores: Any, angles: Any, history: Any) -> Belief:
        plain = self._backend.plain(scores)
        logs = plain - plain.max(axis=2, keepdims=True)
        logs -= np.log(np.exp(logs).sum(axis=2, keepdims=True))
        logs[:, LOSS] = plain[:, LOSS]
        served = first_highest(plain[:, 0])
        facts = np.empty((len(logs), FACTS + NUMBERS), logs.dtype)
        facts[:, :FACTS] = self._listener.facts(history, logs[:, 0], served)
        facts[:, FACTS:] = self._geometry.numbers
        return Belief(memory, context, scores, logs, served, facts, angles, history)

    def _next_context(self, known: Any, marked: Any, facts: Any, site: Any, context: Any) -> Any:
        """A gated memory of what the probed pairs and the served one have shown. `marked` has their
        places in `known`, (rows, pilots + 1)."""
        w, ops = self._weights, self._backend
        rows, tx, half = len(marked), self._geometry.tx.size, 2 * self._width
        seen = (known[:, marked.reshape(-1)].T @ self._probed.T).reshape(rows, -1, self._width)
        if site:  # at one place it matters which pairs those were
            seen = seen * w["site.heard.rx"][marked // (rows * tx)]
            seen = seen * w["site.heard.tx"][marked % tx]
        probed = abs(seen[:, :-1]) + seen[:, :-1]
        both = ops.join([probed.mean(1) / 2, seen[:, -1], context], 1) @ w["context"].T
        both = both + ops.affine(w["context.bias"], facts, w["context.facts"].T)
        if site:
            both = both + site[1] @ w["site.turning"]
        both = ops.sigmoid(both)
        return ops.blend(context, 2 * both[:, half:] - 1, both[:, :half])

    def _site(self, waves: Any, pose: Any, context: Any) -> Any:
        """Planes over the pairs: what the pose says of each receive beam, times what the position
        says of each transmit beam. The context stands in for what is not sensed."""
        w, ops = self._weights, self._backend
        rows, (rx, tx) = len(context), self._geometry.shape
        place = ops.relu(ops.join([waves, context], 1) @ w["site.hidden"])
        by_rx = ops.join([pose, context], 1) @ w["site.rx"].reshape(rx * PLANES * RANK, -1).T
        by_tx = place @ w["site.tx"].reshape(tx * PLANES * RANK, -1).T
        by_rx = by_rx.reshape(rows, rx, PLANES, RANK).swapaxes(1, 2)
        by_tx = by_tx.reshape(rows, tx, PLANES, RANK).swapaxes(1, 2).swapaxes(2, 3)
        return (by_rx @ by_tx).swapaxes(0, 1).swapaxes(1, 2).reshape(PLANES, -1)

    def _sensed(self, entries: Floats, before: Floats) -> tuple[tuple[Any, Any], Floats]:
        """The position's waves and the pose, and the orientation's entries; zeros if not sensed."""
        kind, array = self._backend.kind, self._backend.array
        waves, pose = (np.zeros((len(before), size), kind) for size in (2 * WAVES, POSE))
        pose[:, 0] = 1
        angles = before
        if "position" in self._sensors:
            waves[:] = _waves_of(entries[:, :2])
        if "orientation" in self._sensors:
            angles = entries[:, -4:].astype(kind)
            yaw, last = (sensed[:, 0] + 1j * sensed[:, 1] for sensed in (angles, before))
            multiples = yaw[:, None] ** [1, 2, 3]
            turn = np.tanh(20 * (yaw * last.conj()).imag)
            pose[:, 1:] = np.c_[multiples.real, multiples.imag, 3 * angles[:, 2:], turn, turn**2]
        return (array(waves), array(pose)), angles


def by_channel(planes: Any, rx: int) -> Any:
    """(channels, rx * rows * tx), from (channels, rows, pairs)."""
    return planes.reshape(*planes.shape[:2], rx, -1).swapaxes(1, 2).reshape(len(planes), -1)


def by_row(planes: Any, rx: int, rows: int) -> Any:
    """(rows, channels, pairs), from (channels, rx * rows * tx)."""
    split = planes.reshape(len(planes), rx, rows, -1)
    return split.swapaxes(1, 2).swapaxes(0, 1).reshape(rows, len(planes), -1)


def first_highest(scores: Floats) -> Ints:
    """In each row, the first of the scores that tie with the highest."""
    return np.asarray((scores >= scores.max(axis=1, keepdims=True) - TIE).argmax(axis=1))


def _waves_of(positions: Floats) -> Floats:
    """Positions (rows, 2) in hundreds of metres, as waves of 200 to 17 m in many directions."""
    turns = np.arange(WAVES) * np.pi * (3 - 5**0.5)
    numbers = np.geomspace(0.5, 6, WAVES) * [np.cos(turns), np.sin(turns)]
    phases = positions @ (2 * np.pi * numbers)
    return np.hstack([np.cos(phases), np.sin(phases)])
