"""One step of the reader. The same lines run on NumPy's arrays to play, and on torch's to learn.

Every pair has a memory of `width` numbers, and all pairs share the weights that renew it. Arrays
over pairs are (channels, rx, rows, tx), so that each layer is a plain product of matrices.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from beamgym import Codebook, Radio
from beamgym.support.typing import Floats32
from beamgym_agents.learned.reader.weights import PLANES, RANK, SHAPES, WAVES, ends_of

SCORE_GAIN, LINK_GAIN = 4.0, 0.3  # so that one learning rate suits all weights
WIDE = 3.0  # beams: the deviation of a kernel's bell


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


class Network:
    def __init__(self, weights: Mapping[str, Any], radio: Radio, backend: Backend = NUMPY) -> None:
        self.weights, self.backend = weights, backend
        self.shape = radio.rx.narrow, radio.tx.narrow
        self.width, self.context = weights["told"].shape
        self._shapes = {name: backend.array(_shapes(end)) for name, end in ends_of(radio).items()}
        self.refresh()

    def refresh(self) -> None:
        """After the weights have changed. A mixer is (channels, from a beam, to a beam)."""
        w, self._mixers = self.weights, []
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
        w, do, (rx, tx), rows = self.weights, self.backend, self.shape, len(marked)
        known = do.join([inputs, memory], 0)
        context = self._next_context(known, marked, sensed[1], context)
        told = self._prior + (w["told"] @ context.T)[:, None, :, None]
        own = do.affine(told.reshape(self.width, -1), w["pair"], known)
        if "site.out" in w:
            own = do.affine(own, w["site.out"], self._site(*sensed, context))
        own = do.relu(own)
        around = own.reshape(-1, rx * rows, tx) @ self._mixers[1]
        if rx > 1:
            around = self._mixers[0].swapaxes(1, 2) @ around.reshape(-1, rx, rows * tx)
        news = do.limit(w["news"] @ do.join([own, around.reshape(self.width, -1)], 0))
        memory = do.blend(memory, news, do.sigmoid(do.affine(w["gate.bias"], w["gate"], own)))
        scores = ((SCORE_GAIN * w["score"]) @ memory).reshape(rx, rows, tx)
        return scores.swapaxes(0, 1).reshape(rows, -1), memory, context

    def _next_context(self, known: Any, marked: Any, pose: Any, context: Any) -> Any:
        """A gated memory of what the probed pairs and the served one have shown."""
        w, do, (rows, tx) = self.weights, self.backend, (len(marked), self.shape[1])
        seen = (known[:, marked.reshape(-1)].T @ w["probed"].T).reshape(rows, -1, self.width)
        if "site.out" in w:  # at one place it matters which pairs those were
            seen = (
                seen * w["site.heard.rx"][marked // (rows * tx)] * w["site.heard.tx"][marked % tx]
            )
        probed = abs(seen[:, :-1]) + seen[:, :-1]
        both = do.join([probed.mean(1) / 2, seen[:, -1], context], 1) @ w["context"].T
        both = both + w["context.bias"]
        if "site.out" in w:
            both = both + pose @ w["site.turning"]
        both = do.sigmoid(both)
        return do.blend(context, 2 * both[:, self.context :] - 1, both[:, : self.context])

    def _site(self, waves: Any, pose: Any, context: Any) -> Any:
        """Planes over the pairs: what the pose says of each receive beam, times what the position
        says of each transmit beam. The context stands in for what is not sensed."""
        w, do, (rx, tx), rows = self.weights, self.backend, self.shape, len(context)
        place = do.relu(do.join([waves, context], 1) @ w["site.hidden"])
        by_rx = do.join([pose, context], 1) @ w["site.rx"].reshape(rx * PLANES * RANK, -1).T
        by_tx = place @ w["site.tx"].reshape(tx * PLANES * RANK, -1).T
        by_rx = by_rx.reshape(rows, rx, PLANES, RANK).swapaxes(1, 2)
        by_tx = by_tx.reshape(rows, tx, PLANES, RANK).swapaxes(1, 2).swapaxes(2, 3)
        return (by_rx @ by_tx).swapaxes(0, 1).swapaxes(1, 2).reshape(PLANES, -1)


def _shapes(end: Codebook) -> Floats32:
    """(SHAPES ** 2, narrow ** 2): how much a beam hears of another, by their offset. Along an axis
    those are the steps from -2 to 2, a wide bell, its slope, and the mean."""
    axes = []
    for apart, size in zip(np.moveaxis(end.apart, 2, 0), end.resolution, strict=True):
        steps = [np.maximum(1 - abs(apart - step), 0) for step in range(-2, 3)]
        bell = np.where(abs(apart) < 4 * WIDE, np.exp(-0.5 * (apart / WIDE) ** 2) / WIDE, 0)
        axes.append(np.stack([*steps, bell, bell * apart / WIDE, np.full_like(apart, 1 / size)]))
    across, up = (own.astype(np.float32) for own in axes)
    return np.asarray((across[:, None] * up).reshape(SHAPES**2, -1))


def waves_of(positions: Floats32) -> Floats32:
    """Positions (rows, 2) in hundreds of metres, as waves of 200 to 17 m in many directions."""
    turns = np.arange(WAVES) * np.pi * (3 - 5**0.5)
    numbers = np.geomspace(0.5, 6, WAVES) * [np.cos(turns), np.sin(turns)]
    phases = positions @ (2 * np.pi * numbers).astype(np.float32)
    return np.hstack([np.cos(phases), np.sin(phases)])
