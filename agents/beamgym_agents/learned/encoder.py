"""The recurrent encoder, which turns the map into each pair's chance of being the best one.

The same lines run on NumPy's arrays to play, and on torch's to learn.
Every pair has a memory of `width` numbers, and all pairs share the weights that renew it. Arrays
over pairs are (channels, rx, rows, tx), so that each layer is a plain product of matrices.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.envs.link.map import LEVEL_DB, MIDDLE_DB
from beamgym.support.typing import Bools, Floats32, Ints
from beamgym_agents.learned.encoder_weights import (
    INPUTS,
    PLANES,
    POSE,
    RANK,
    SHAPES,
    WAVES,
    ends_of,
)

SCORE_GAIN, LINK_GAIN = 4.0, 0.3  # so that one learning rate suits all weights
WIDE = 3.0  # beams: the deviation of a kernel's bell
SINKING_DB = 0.5  # by which the recent strongest level falls in a block
TIE = 1e-8  # scores that differ by less are equal


class Backend(NamedTuple):
    """What NumPy and torch spell differently."""

    array: Callable[[Any], Any]  # from NumPy's
    plain: Callable[[Any], Any]  # and back
    join: Callable[[list[Any], int], Any]
    affine: Callable[[Any, Any, Any], Any]  # the first, plus the product of the others
    relu: Callable[[Any], Any]  # this and the next may overwrite their argument
    sigmoid: Callable[[Any], Any]
    limit: Callable[[Any], Any]  # to [-1, 1]
    blend: Callable[[Any, Any, Any], Any]  # from the first to the second, by the third


NUMPY = Backend(
    np.asarray,
    np.asarray,
    np.concatenate,
    lambda bias, left, right: bias + left @ right,
    lambda values: np.maximum(values, 0, out=values),
    lambda values: 0.5 + 0.5 * np.tanh(0.5 * values),
    lambda values: values.clip(-1, 1),
    lambda old, new, share: old + share * (new - old),
)


class EncoderCell:
    """The layers of one step."""

    def __init__(self, weights: Mapping[str, Any], radio: Radio, backend: Backend = NUMPY) -> None:
        self.weights = weights
        self.backend = backend
        self.shape = radio.rx.narrow, radio.tx.narrow
        self.width, self.context = weights["told"].shape
        self._shapes = {name: backend.array(_shapes(end)) for name, end in ends_of(radio).items()}
        self.refresh()

    def refresh(self) -> None:
        """After the weights have changed. A mixer is (channels, from a beam, to a beam)."""
        w = self.weights
        self._mixers = []
        for (name, shapes), size in zip(self._shapes.items(), self.shape, strict=True):
            links = w[f"links.{name}"].reshape(size * size, -1).T
            mixer = w[f"kernel.{name}"] @ shapes + LINK_GAIN * links
            self._mixers.append(mixer.reshape(-1, size, size))
        # Flattening copies them, and so the sum has the layout of the arrays that it is added to.
        rx, tx = (w[f"prior.{end}"].T.flatten().reshape(self.width, -1) for end in self._shapes)
        self._prior = rx[:, :, None, None] + tx[:, None, None]

    def step(
        self, inputs: Any, marked: Any, sensed: tuple[Any, Any], memory: Any, context: Any
    ) -> tuple[Any, Any, Any]:
        """Each pair's score (rows, pairs), the next memory and the next context.

        Args:
            inputs, memory: (channels, rx * rows * tx).
            marked: (rows, pilots + 1): places in those of the probed pairs, then of the served one.
            sensed: the position's waves (rows, 2 * WAVES), and the pose (rows, POSE).
            context: (rows, 2 * width): what all of a row's pairs are told.
        """
        w, ops = self.weights, self.backend
        rx, tx = self.shape
        rows = len(marked)
        known = ops.join([inputs, memory], 0)
        context = self._next_context(known, marked, sensed[1], context)
        told = self._prior + (w["told"] @ context.T)[:, None, :, None]
        hidden = ops.affine(told.reshape(self.width, -1), w["pair"], known)
        if "site.out" in w:
            hidden = ops.affine(hidden, w["site.out"], self._site(*sensed, context))
        hidden = ops.relu(hidden)
        around = hidden.reshape(-1, rx * rows, tx) @ self._mixers[1]
        if rx > 1:
            around = self._mixers[0].swapaxes(1, 2) @ around.reshape(-1, rx, rows * tx)
        news = ops.limit(w["news"] @ ops.join([hidden, around.reshape(self.width, -1)], 0))
        memory = ops.blend(memory, news, ops.sigmoid(ops.affine(w["gate.bias"], w["gate"], hidden)))
        scores = ((SCORE_GAIN * w["score"]) @ memory).reshape(rx, rows, tx)
        return scores.swapaxes(0, 1).reshape(rows, -1), memory, context

    def _next_context(self, known: Any, marked: Any, pose: Any, context: Any) -> Any:
        """A gated memory of what the probed pairs and the served one have shown."""
        w, ops = self.weights, self.backend
        rows, tx = len(marked), self.shape[1]
        seen = (known[:, marked.reshape(-1)].T @ w["probed"].T).reshape(rows, -1, self.width)
        if "site.out" in w:  # at one place it matters which pairs those were
            seen = (
                seen * w["site.heard.rx"][marked // (rows * tx)] * w["site.heard.tx"][marked % tx]
            )
        probed = abs(seen[:, :-1]) + seen[:, :-1]
        both = ops.join([probed.mean(1) / 2, seen[:, -1], context], 1) @ w["context"].T
        both = both + w["context.bias"]
        if "site.out" in w:
            both = both + pose @ w["site.turning"]
        both = ops.sigmoid(both)
        return ops.blend(context, 2 * both[:, self.context :] - 1, both[:, : self.context])

    def _site(self, waves: Any, pose: Any, context: Any) -> Any:
        """Planes over the pairs: what the pose says of each receive beam, times what the position
        says of each transmit beam. The context stands in for what is not sensed."""
        w, ops = self.weights, self.backend
        rx, tx = self.shape
        rows = len(context)
        place = ops.relu(ops.join([waves, context], 1) @ w["site.hidden"])
        by_rx = ops.join([pose, context], 1) @ w["site.rx"].reshape(rx * PLANES * RANK, -1).T
        by_tx = place @ w["site.tx"].reshape(tx * PLANES * RANK, -1).T
        by_rx = by_rx.reshape(rows, rx, PLANES, RANK).swapaxes(1, 2)
        by_tx = by_tx.reshape(rows, tx, PLANES, RANK).swapaxes(1, 2).swapaxes(2, 3)
        return (by_rx @ by_tx).swapaxes(0, 1).swapaxes(1, 2).reshape(PLANES, -1)


class EncoderState(NamedTuple):
    """After a block. The first three are the backend's arrays, and the others NumPy's."""

    memory: Any
    context: Any
    scores: Any  # (rows, pairs): their softmax is each pair's chance of being the best
    levels: Floats32  # (rows, pairs): in dB, with the noise as a floor of 0
    fresh: Floats32  # (rows, pairs)
    change: Floats32  # (rows, pairs): of a pair that was probed again, from -1 to 1
    top: Floats32  # (rows, 1): the recent strongest level
    served: Ints  # (rows, 1)
    angles: Floats32  # (rows, 4): the orientation's entries


class Encoder:
    """`sensors` are those that it reads; the radio may have more."""

    def __init__(
        self,
        weights: Mapping[str, Any],
        radio: Radio,
        sensors: tuple[str, ...],
        backend: Backend = NUMPY,
    ) -> None:
        self.cell = EncoderCell(weights, radio, backend)
        self._sensors = sensors
        self._pairs = radio.rx.narrow * radio.tx.narrow
        self._pilots = min(radio.pilots, self._pairs)

    def initial_state(self, rows: int) -> EncoderState:
        cell, pairs = self.cell, self._pairs
        shapes = (cell.width, rows * pairs), (rows, cell.context), (rows, pairs)
        learnt = [cell.backend.array(np.zeros(shape, np.float32)) for shape in shapes]
        by_pair, top, angles = (np.zeros((rows, size), np.float32) for size in (pairs, 1, 4))
        served = np.zeros((rows, 1), np.int64)
        return EncoderState._make([*learnt, by_pair, by_pair, by_pair, top, served, angles])

    def reset_rows(self, state: EncoderState, rows: Bools) -> EncoderState:
        """The state in which these rows begin anew."""
        if not rows.any():
            return state
        kept = ~rows[:, None]
        factors = self.cell.backend.array(kept.astype(np.float32))
        memory = state.memory.reshape(-1, len(rows), self.cell.shape[1]) * factors
        memory = memory.reshape(self.cell.width, -1)
        learnt = memory, state.context * factors, state.scores * factors
        return EncoderState._make([*learnt, *(values * kept for values in state[3:])])

    def step(self, observations: NDArray[Any], last: EncoderState) -> EncoderState:
        rows, pairs = len(observations), self._pairs
        rx, tx = self.cell.shape
        array = self.cell.backend.array
        each = np.arange(rows)[:, None]
        fresh = observations[:, pairs : 2 * pairs].copy()
        probed = np.sort(np.argsort(-fresh, kind="stable")[:, : self._pilots])
        sent = fresh[each, probed] == 1  # a frame's first pilots may repeat a pair
        heard = 10 * np.log10(1 + 10 ** ((observations[each, probed] * LEVEL_DB + MIDDLE_DB) / 10))
        levels = last.levels.copy()
        change = np.zeros_like(fresh)
        change[each, probed] = last.fresh[each, probed] * np.tanh(
            (heard - levels[each, probed]) / 6
        )
        levels[each, probed] = heard
        top = np.maximum(last.top - SINKING_DB, heard.max(axis=1, keepdims=True))

        under = np.maximum(levels - top, -30) / 10
        inputs = np.zeros((INPUTS, rows, pairs), np.float32)
        inputs[:4] = np.broadcast_arrays(fresh, fresh * (under + 1), top / 20 - 1, 4 * change)
        under = under[each, probed]
        news = np.ones_like(under), under + 1, 2 * np.exp(2 * under), 2 * np.tanh((heard / 10) ** 2)
        inputs[4:, each, probed] = 2 * np.array(news) * sent
        planes = inputs.reshape(INPUTS, rows, rx, tx).swapaxes(1, 2).reshape(INPUTS, -1)

        marked = np.hstack([probed, last.served])
        marked = (marked // tx * rows + each) * tx + marked % tx
        waves, pose, angles = self._sensed(observations[:, 2 * pairs :], last)
        scores, memory, context = self.cell.step(
            array(planes), array(marked), (array(waves), array(pose)), last.memory, last.context
        )
        served = first_highest(self.cell.backend.plain(scores))[:, None]
        return EncoderState(memory, context, scores, levels, fresh, change, top, served, angles)

    def _sensed(self, entries: Floats32, last: EncoderState) -> tuple[Floats32, Floats32, Floats32]:
        """The position's waves, the pose, and the orientation's entries; zeros if not sensed."""
        waves, pose = (np.zeros((len(entries), size), np.float32) for size in (2 * WAVES, POSE))
        pose[:, 0] = 1
        angles = last.angles
        if "position" in self._sensors:
            waves = _waves_of(entries[:, :2])
        if "orientation" in self._sensors:
            angles = entries[:, -4:].copy()
            yaw, before = (sensed[:, 0] + 1j * sensed[:, 1] for sensed in (angles, last.angles))
            multiples = yaw[:, None] ** [1, 2, 3]
            turn = np.tanh(20 * (yaw * before.conj()).imag)
            pose[:, 1:] = np.c_[multiples.real, multiples.imag, 3 * angles[:, 2:], turn, turn**2]
        return waves, pose, angles


def first_highest(scores: Floats32) -> Ints:
    """In each row, the first of the scores that tie with the highest."""
    return np.asarray((scores >= scores.max(axis=1, keepdims=True) - TIE).argmax(axis=1))


def _shapes(end: Codebook) -> Floats32:
    """(SHAPES ** 2, narrow ** 2): how much a beam hears of another, by their offset. Along an axis
    those are the steps from -2 to 2, a wide bell, its slope, and the mean."""
    axes = []
    for apart, size in zip(np.moveaxis(end.apart, 2, 0), end.resolution, strict=True):
        steps = [np.maximum(1 - abs(apart - step), 0) for step in range(-2, 3)]
        bell = np.where(abs(apart) < 4 * WIDE, np.exp(-0.5 * (apart / WIDE) ** 2) / WIDE, 0)
        axes.append(np.stack([*steps, bell, bell * apart / WIDE, np.full_like(apart, 1 / size)]))
    across, up = np.array(axes, np.float32)
    return np.asarray((across[:, None] * up).reshape(SHAPES**2, -1))


def _waves_of(positions: Floats32) -> Floats32:
    """Positions (rows, 2) in hundreds of metres, as waves of 200 to 17 m in many directions."""
    turns = np.arange(WAVES) * np.pi * (3 - 5**0.5)
    numbers = np.geomspace(0.5, 6, WAVES) * [np.cos(turns), np.sin(turns)]
    phases = positions @ (2 * np.pi * numbers).astype(np.float32)
    return np.hstack([np.cos(phases), np.sin(phases)])
