"""Adapters through which the agents of the Gymnasium ids play as trackers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import Config, LinkConfig, Radio
from beamgym.envs.frame.actions import spend
from beamgym.envs.frame.observations import Observer
from beamgym.envs.link.network import NetworkView
from beamgym.envs.link.view import Direct, View
from beamgym.errors import ActionError, AgentError
from beamgym.receiver.frame.beliefs import Beliefs
from beamgym.receiver.frame.probes import Combiner
from beamgym.support.typing import Floats, Ints
from beamgym_agents.agent import Agent
from beamgym_agents.trackers.pilots import effective_powers, effective_snr, sensitivity

_ROW = np.zeros(1, np.int64)


def frame_config(link: LinkConfig, track: str) -> Config:
    """The setting that a `FrameAgent` is told. Off the paper's chain, a belief gets velocities."""
    if not link.has_plain_arrays:
        raise AgentError("its receiver knows only the built-in beams of linear arrays.")
    if link.measurement != "complex" and (link.n_rx, link.n_tx) != (link.grid_rx, link.grid_tx):
        raise AgentError("with overlapping beams its receiver needs complex samples.")
    names = ("n_rx", "n_tx", "grid_rx", "grid_tx", "pilots", "snr_db", "beta_aoa", "beta_aod")
    keywords: dict[str, Any] = {name: getattr(link, name) for name in names}
    if link.snr_db is None or sensitivity(link.radio) > 1:
        keywords["snr_db"] = float(10 * np.log10(effective_snr(link.radio) / link.n_rx / link.n_tx))
    if track == "belief":
        chain = link.channel_kind == "markov"
        keywords["motion_model"] = link.motion_model or (None if chain else "velocity")
        coherent = link.measurement == "complex" and not chain
        keywords["likelihood"] = "off-grid" if coherent else "on-grid"
    return Config(observation=track, **keywords)


class FrameAgent:
    """An agent of the BeamTrack ids, with its receiver. It uses narrow beams and one round. From an
    unknown start, a belief begins flat, and the paper's receiver at a random pair. Powers are
    passed on as the complex sums that would have given them."""

    def __init__(self, radio: Radio, config: Config, agent: Agent) -> None:
        self._radio = radio
        self._config = config
        self._agent = agent
        self._observer = Observer(config, 1, on_grid=True)
        self._edges = config.edges
        self._combiner = Combiner(config.link, 1, config.pilots)
        self._snr = np.array([effective_snr(radio)])
        self._betas = np.array([[config.beta_aoa, config.beta_aod]])
        self._pilots = np.zeros((1, config.pilots), np.int64)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        receiver = self._observer.receiver
        receiver.start(_ROW, np.array([[start or rng.integers(self._config.link[2:])]], np.int64))
        if start is None and isinstance(receiver, Beliefs):
            receiver.weights[:] = 1.0
        self._block = 0
        self._state = None
        self._look()

    def _look(self) -> None:
        """The agents were made for short frames, so they always see the middle of one."""
        block = np.array([min(self._block, self._config.blocks // 2)], np.int64)
        self._observer.observe(_ROW, block, self._snr, self._betas, self._combiner.probes)

    def probe(self) -> Ints:
        seen = self._observer.observation.copy()
        first = np.array([self._block == 0])
        action, self._state = self._agent.predict(seen, self._state, first, deterministic=True)
        spend(_ROW, action, self._edges, self._observer.receiver.candidates.pairs, self._pilots)
        return np.column_stack(np.divmod(self._pilots[0], self._config.grid_tx))

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        if self._radio.measurement != "complex":
            same = self._pilots[0] == self._pilots.T
            counts = same.sum(axis=1)
            signal = np.maximum(same @ effective_powers(self._radio, samples) / counts - 1, 0)
            samples = np.sqrt(signal + 1 / counts).astype(np.complex128)
        probes = self._combiner.combine(_ROW, self._pilots, samples[None])
        self._observer.receiver.update(_ROW, probes, self._snr)
        self._block += 1
        self._look()

    def serve(self) -> Ints:
        return np.asarray(self._observer.receiver.estimates[0, 0])


class GymAgent:
    """An agent of a BeamLink id. It meets the environment's observations, in the same order."""

    def __init__(self, view: View, agent: Agent) -> None:
        self._view = view
        self._agent = agent
        self._raw = isinstance(view, Direct)
        kind = np.complex128 if view.radio.measurement == "complex" else np.float64
        self._samples = np.zeros(view.pilots.shape, kind)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._view.start(_ROW, np.array([start or (-1, -1)], np.int64))
        self._state = None
        self._first = True
        self._chosen = self._raw  # the next round's pilots

    def sense(self, readings: dict[str, Floats]) -> None:
        self._view.sense(0, readings)

    def _act(self) -> NDArray[Any]:
        view = self._view
        first = np.array([self._first])
        answer = self._agent.predict(
            view.observation.copy(), state=self._state, episode_start=first, deterministic=True
        )
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ActionError("predict must return (actions, state), as in stable-baselines3.")
        self._state = answer[1]
        self._first = False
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


class NetworkAgent(GymAgent):
    """An agent of BeamLinkNetwork-v0. One action serves a block's end, and probes the next."""

    _view: NetworkView

    def attach(self, readings: Floats) -> None:
        self._view.attach(_ROW, readings[None])
        self.serve()

    def probe(self) -> Ints:
        return np.column_stack(np.divmod(self._view.pilots[0], len(self._view.radio.tx)))

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._view.observe(_ROW, samples[None])

    def serve(self) -> Ints:
        self._view.choose(_ROW, self._act())
        return np.array(self._view.served[0])


def as_tracker(view: View, agent: Agent) -> GymAgent:
    return NetworkAgent(view, agent) if isinstance(view, NetworkView) else GymAgent(view, agent)
