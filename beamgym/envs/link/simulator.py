"""Links, their scores and a view of them, joined into a `Simulator`. A step is a round."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym.envs.base import check_rows
from beamgym.envs.link.belief import BeliefView
from beamgym.envs.link.map import MapView, WeighedMapView
from beamgym.envs.link.network import NetworkView
from beamgym.envs.link.samples import SamplesView
from beamgym.envs.link.view import Direct, View
from beamgym.link import scoring
from beamgym.link.handover import NetworkScorer
from beamgym.link_config import LinkConfig
from beamgym.radio.tracker import Radio
from beamgym.receiver import plan
from beamgym.support.typing import Bools, Floats, Ints
from beamgym.worlds.catalog import cells_of

DIRECT: dict[str, Callable[[Radio, int], Direct]] = {  # by the action
    "pairs": SamplesView,
    "scores": MapView,
    "weights": WeighedMapView,
}

EVENTS = {"away": scoring.AWAY, "handover": scoring.HANDOVER, "ping_pong": scoring.PING_PONG}


def make_view(config: LinkConfig, size: int) -> View:
    if config.in_network:
        return NetworkView(config.radio, size, config.action == "menu")
    if config.action in DIRECT:
        return DIRECT[config.action](config.radio, size)
    assert config.candidates and config.action
    return BeliefView(config.radio, size, config.candidates, config.action, config.model())


def make_simulator(config: LinkConfig, size: int) -> "LinkSimulator":
    radio = config.radio
    belief = 3 * radio.narrow_pairs + 8000 + 9 * (config.candidates or 0)
    cells = 16 * (len(radio.rx) + len(radio.tx) + radio.pilots) + 2 * radio.delay
    cells += {"belief": belief, "map": 12 * radio.narrow_pairs}.get(config.observation, 0)
    check_rows(size, cells + cells_of(config.world, config.blocks))
    view = make_view(config, size)
    if isinstance(view, NetworkView):
        return NetworkSimulator(config, view)
    if isinstance(view, BeliefView):
        return BeliefSimulator(config, view)
    return DirectSimulator(config, view)


class LinkSimulator(ABC):
    """`block_ended` says for each row whether its last step served a pair. If so, `sent` has the
    pair numbers of that block's pilots, and -1 in the other places."""

    has_clock = False

    def __init__(self, config: LinkConfig, view: View) -> None:
        self.config = config
        self.view = view
        self.links, self.scorer = config.make_links(len(view.pilots))
        self.links.pilots = view.pilots
        self.sent = np.full_like(view.pilots, -1)
        self._places = np.arange(config.pilots)
        self.rows = self.links.rows
        self.observation = view.observation
        self.observation_space = view.observation_space
        self.action_space = view.action_space
        self.block_ended, self._ended = (np.zeros(len(self.rows), np.bool_) for _ in range(2))

    def checked_action(self, action: object, shape: tuple[int, ...]) -> NDArray[Any]:
        return self.view.checked_action(action, shape)

    def reset(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> None:
        self.view.start(rows, self.scorer.start(rows, start, numbers))
        self.block_ended[rows] = self._ended[rows] = False

    @abstractmethod
    def step(self, rows: Ints, actions: NDArray[Any]) -> Floats: ...

    def ended(self) -> Bools:
        return self._ended

    def _send(self, rows: Ints) -> None:
        """Play the round that the view has chosen."""
        self.links.probe(rows, self.view.counts)
        self.view.observe(rows, self.links.measured(self.links.samples))

    def _serve(self, rows: Ints) -> tuple[Ints, Floats]:
        """End the block of those rows whose rounds are over. Returns them, and every reward."""
        ending = self.block_ended[rows] = self.view.round[rows] == self.config.rounds
        done = rows[ending]
        self.scorer.serve(done, self.view.served)
        self.sent[rows] = -1
        self.sent[done] = np.where(
            self._places < self.view.used[done, None], self.view.pilots[done], -1
        )
        self._ended[done] = self.links.frames.block[done] == self.links.frames.steps[done]
        return done, np.where(ending, self._reward(rows), 0.0)

    def _reward(self, rows: Ints) -> Floats:
        scores = self.scorer.scores[rows].T
        if self.config.reward == "rate":
            return np.asarray(scores[scoring.RATE] - scores[scoring.BEST_RATE])
        if self.config.reward == "success":
            return np.asarray(
                scores[scoring.SCORED] * (scores[scoring.LOSS_DB] <= scoring.OUTAGE_DB)
            )
        return np.asarray(scores[scoring.SCORED] * 10 ** (-scores[scoring.LOSS_DB] / 10))

    def info(self, at: Any, stepped: bool) -> dict[str, Any]:
        info: dict[str, Any] = {"served": self.scorer.in_use[at].copy()}
        info["truth"] = self.scorer.best[at].copy()
        if stepped:
            scores, ended = self.scorer.scores.T, self.block_ended
            loss = scores[scoring.LOSS_DB] * ended
            values = {
                "scored": ended & (scores[scoring.SCORED] > 0),
                "loss_db": loss,
                "outage": loss > scoring.OUTAGE_DB,
                "pilots_used": scores[scoring.PILOTS].astype(np.int64) * ended,
            }
            if self.config.in_network:
                values |= {name: scores[column] > 0 for name, column in EVENTS.items()}
                values |= {"rate": scores[scoring.RATE].copy()}
                values |= {"best_rate": scores[scoring.BEST_RATE].copy()}
            info["pilots"] = self.sent[at].copy()
            info |= {
                key: column[at].item() if type(at) is int else column[at]
                for key, column in values.items()
            }
        return info


class BeliefSimulator(LinkSimulator):
    view: BeliefView

    def step(self, rows: Ints, actions: NDArray[Any]) -> Floats:
        self.links.advance(rows[self.view.round[rows] == 0])
        self.view.choose(rows, actions)
        self._send(rows)
        done, rewards = self._serve(rows)
        self.view.next_block(done)
        return rewards

    def _reward(self, rows: Ints) -> Floats:
        if self.config.reward != "expected":
            return super()._reward(rows)
        summary = self.view.receiver.summary[rows].T
        return np.asarray(summary[plan.REAL] * summary[plan.SURE])


class DirectSimulator(LinkSimulator):
    """The first round is played by `reset`, so that each action can serve the block whose samples
    it has seen, and then probe the next."""

    view: Direct

    def reset(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> None:
        super().reset(rows, start, numbers)
        self._advance(rows)
        self._send(rows)

    def step(self, rows: Ints, actions: NDArray[Any]) -> Floats:
        due = rows[self.view.round[rows] == self.config.rounds]
        self.view.served[due] = self.view.to_serve(due, actions)
        done, rewards = self._serve(rows)
        going, done = rows[~self._ended[rows]], done[~self._ended[done]]
        self.view.next_block(done)
        self._advance(done)
        self.view.choose(going, actions)
        self._send(going)
        return rewards

    def _advance(self, rows: Ints) -> None:
        self.links.advance(rows)
        if self.config.sensors:
            for row in rows.tolist():
                self.view.sense(row, self.links.channel.readings(row))


class NetworkSimulator(LinkSimulator):
    """An action chooses the pair that a tracker would have served at the end of the last block."""

    view: NetworkView
    scorer: NetworkScorer

    def reset(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> None:
        super().reset(rows, start, numbers)
        self.view.attach(rows, self.links.sweep(rows))

    def step(self, rows: Ints, actions: NDArray[Any]) -> Floats:
        self.view.choose(rows, actions)
        self.scorer.replace_next(rows, self.view.served)
        self.links.advance(rows)
        self._send(rows)
        return self._serve(rows)[1]
