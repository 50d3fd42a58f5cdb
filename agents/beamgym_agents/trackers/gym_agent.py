"""The adapter through which a policy for a BeamLink environment plays as a tracker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym.envs.link.view import Direct, View
from beamgym.errors import ActionError
from beamgym.support.typing import Floats, Ints
from beamgym_agents.agent import Agent

_ROW = np.zeros(1, np.int64)


class GymAgent:
    """The agent meets the observations that the environment would give it, in the same order."""

    def __init__(self, view: View, agent: Agent) -> None:
        self._view, self._agent, self._raw = view, agent, isinstance(view, Direct)
        kind = np.complex128 if view.radio.measurement == "complex" else np.float64
        self._samples = np.zeros(view.pilots.shape, kind)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._view.start(_ROW, np.array([start or (-1, -1)], np.int64))
        self._state, self._first = None, True
        self._chosen = self._raw  # the next round's pilots

    def sense(self, readings: dict[str, Floats]) -> None:
        self._view.sense(0, readings)

    def _act(self) -> NDArray[Any]:
        view = self._view
        seen, first = view.observation.copy(), np.array([self._first])
        answer = self._agent.predict(
            seen, state=self._state, episode_start=first, deterministic=True
        )
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ActionError("predict must return (actions, state), as in stable-baselines3.")
        self._state, self._first = answer[1], False
        return view.checked_action(answer[0], (1, *(view.action_space.shape or ())))

    def probe(self) -> Ints:
        view = self._view
        if not self._chosen:
            view.choose(_ROW, self._act())
        self._chosen = view.counts[0] == 0  # such a round is not observed until `serve`
        pilots = view.pilots[0, view.used[0] :][: view.counts[0]]
        return np.column_stack(np.divmod(pilots, len(view.radio.tx)))

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._samples[0, self._view.used[0] :][: len(samples)] = samples
        self._view.observe(_ROW, self._samples)

    def serve(self) -> Ints:
        view = self._view
        while view.round[0] < view.radio.rounds:  # the rounds that send nothing are steps too
            self.probe()
            self._chosen = False
            view.observe(_ROW, self._samples)
        if isinstance(view, Direct):
            action = self._act()
            view.served[:] = view.to_serve(_ROW, action)
        pair: Ints = view.served[0].copy()
        view.next_block(_ROW)
        if self._raw:
            view.choose(_ROW, action)
        self._chosen = self._raw
        return pair
