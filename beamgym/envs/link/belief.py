"""`observation="belief"`: the receiver of `search` ranks probes, and the action reweighs them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from beamgym.envs.base import checked_choices, checked_shares
from beamgym.envs.link.view import View
from beamgym.radio.tracker import Radio
from beamgym.receiver import plan
from beamgym.receiver.motion_model import MotionModel
from beamgym.receiver.plan import Candidates
from beamgym.receiver.search.receiver import make_receiver
from beamgym.support.compiled import exp, inline, kernel, log, squash
from beamgym.support.rounding import TIE
from beamgym.support.typing import Floats, Floats32, Ints

FIELDS, CONTEXT = 7, 20  # entries for each candidate, and after them
REACH = 3.0  # an action of 1 multiplies a candidate's value by exp(REACH)
PACE = 1.5  # and the round's allowance by exp(PACE)
TILTS = 6  # searches, doubtful tracks, repeats, wide beams on tracks, all; and the allowance
MENU = np.vstack([np.zeros(TILTS), np.kron(np.eye(TILTS), [[0.5], [-0.5]])]).astype(np.float32)
DOUBTFUL = 0.9  # a track that is less likely than this to be real


class BeliefView(View):
    def __init__(
        self, radio: Radio, size: int, candidates: int, action: str, model: MotionModel | None
    ) -> None:
        super().__init__(radio, size, FIELDS * candidates + CONTEXT)
        self.receiver = make_receiver(radio, size, candidates, model)
        self.served = self.receiver.served
        self._action = action
        if action == "menu":  # with one round, neither the price nor the allowance matters
            self.action_space = spaces.Discrete(len(MENU) if radio.rounds > 1 else len(MENU) - 4)
        else:
            shares = candidates + 1 if radio.rounds > 1 else candidates
            entries = TILTS if action == "tilts" else shares
            self.action_space = spaces.Box(-1.0, 1.0, (entries,), np.float32)
        self._snr = float(np.clip(10 * np.log10(radio.aligned_snr), -200, 200))

    def checked_action(self, action: object, shape: tuple[int, ...]) -> NDArray[Any]:
        if isinstance(self.action_space, spaces.Discrete):
            return checked_choices(action, shape, self.action_space.n, "one entry of the menu")
        return checked_shares(action, shape)

    def start(self, rows: Ints, told: Ints) -> None:
        super().start(rows, told)
        self.receiver.start(rows, told)
        self._write(rows)

    def choose(self, rows: Ints, actions: NDArray[Any]) -> None:
        receiver = self.receiver
        _choose(
            rows,
            MENU[actions] if self._action == "menu" else actions,
            self._action != "shares",
            receiver.candidates,
            receiver.price,
            receiver.allowance,
            self._rx,
            self._tx,
            self.radio.rounds,
            self.round,
            self.used,
            self.counts,
            self.pilots,
        )

    def observe(self, rows: Ints, samples: NDArray[Any]) -> None:
        self.used[rows] += self.counts[rows]
        self.round[rows] += 1
        if self.radio.rounds == 1:
            self.receiver.observe(rows, self.pilots, samples, self.used)
            return
        news = rows[(self.counts[rows] > 0) | (self.round[rows] == 1)]
        self.receiver.observe(news, self.pilots, samples, self.used)
        going = rows[self.round[rows] < self.radio.rounds]
        self.receiver.replan(going[self.counts[going] > 0], self.pilots, self.used)
        self._write(going)

    def next_block(self, rows: Ints) -> None:
        super().next_block(rows)
        self.receiver.next_block(rows)
        self._write(rows)

    def _write(self, rows: Ints) -> None:
        receiver = self.receiver
        receiver.allow(rows, self.round[rows], self.used[rows])
        receiver.allowance[rows[(self.round[rows] > 0) & (self.counts[rows] == 0)]] = 0
        _write(
            rows,
            receiver.candidates,
            receiver.summary,
            receiver.served,
            receiver.price,
            receiver.allowance,
            self._rx,
            self._tx,
            self._snr,
            self.radio.pilots,
            self.radio.rounds,
            self.block,
            self.round,
            self.used,
            self.observation,
        )


@inline
def _tilt(tilts: Floats, real: float, repeats: float, wide: bool) -> float:
    tilt = (
        tilts[0]
        if real == 0
        else tilts[1] * (real < DOUBTFUL) + tilts[2] * (repeats > 0) + tilts[3] * wide
    )
    return float(min(max(tilt + tilts[4], -1), 1))


def shares_of_tilts(tilts: Floats, observations: Floats, rounds: int) -> Floats32:
    """The "shares" actions that do what these tilts do, for a batch."""
    entries = observations[:, :-CONTEXT].reshape(len(tilts), -1, FIELDS)
    real, wide, repeated = entries[..., 2], entries[..., 3] > 0, entries[..., 4] > 0
    search, doubt, repeat, width, everything, pace = tilts.T[..., None]
    tilt = np.where(real == 0, search, doubt * (real < DOUBTFUL) + repeat * repeated + width * wide)
    shares = (tilt + everything).clip(-1, 1)
    return np.asarray(np.hstack([shares, pace]) if rounds > 1 else shares, np.float32)


@kernel
def _choose(
    rows: Ints,
    actions: Floats32,
    tilted: bool,
    candidates: Candidates,
    price: float,
    allowance: Ints,
    rx: Floats32,
    tx: Floats32,
    rounds: int,
    played: Ints,
    used: Ints,
    counts: Ints,
    pilots: Ints,
) -> None:
    """The heaviest candidates get a pilot each, heaviest first."""
    size = candidates.shape[1]
    weights, order, action = np.empty(size), np.empty(size, np.int64), np.empty(actions.shape[1])
    for row in rows:
        for n in range(action.size):
            action[n] = min(max(actions[row, n], -1), 1)
        for n, probe in enumerate(candidates[row]):
            wide = rx[probe.rx, 1] + tx[probe.tx, 1] > 0
            weight = probe.value * exp(
                REACH * (_tilt(action, probe.exists, probe.repeats, wide) if tilted else action[n])
            )
            while n > 0 and weights[n - 1] < weight * (1 - TIE):  # they come nearly in order
                weights[n], order[n], n = weights[n - 1], order[n - 1], n - 1
            weights[n], order[n] = weight, probe.rx * len(tx) + probe.tx
        most = allowance[row]
        if most and played[row] < rounds - 1:
            most = min(max(round(most * exp(PACE * action[-1])), 1), pilots.shape[1] - used[row])
        counts[row] = 0
        while counts[row] < most and weights[counts[row]] > price:
            pilots[row, used[row] + counts[row]] = order[counts[row]]
            counts[row] += 1


@inline
def _logarithmic(value: float) -> float:
    """1e-8 and under is -1, and 1 and over is 1."""
    return min(1 + log(max(value, 1e-8)) / (4 * np.log(10.0)), 1.0)


@kernel
def _write(
    rows: Ints,
    candidates: Candidates,
    summary: Floats,
    served: Ints,
    price: float,
    allowance: Ints,
    rx: Floats32,
    tx: Floats32,
    snr_db: float,
    pilots: int,
    rounds: int,
    block: Ints,
    played: Ints,
    used: Ints,
    observation: Floats32,
) -> None:
    for row in rows:
        out, at_rx, at_tx = observation[row], rx[served[row, 0]], tx[served[row, 1]]
        wanted = searches = doubtful = 0
        for n, probe in enumerate(candidates[row]):
            taken, entry = n < allowance[row] and probe.value > price, out[FIELDS * n :]
            entry[0], entry[1], entry[2] = _logarithmic(probe.value), taken, probe.exists
            entry[3], entry[4] = (rx[probe.rx, 1] + tx[probe.tx, 1]) / 2, squash(probe.repeats, 2.0)
            entry[5] = squash(rx[probe.rx, 2] - at_rx[2], 4.0)
            entry[6] = squash(tx[probe.tx, 2] - at_tx[2], 4.0)
            wanted, searches = wanted + taken, searches + (taken and probe.exists == 0)
            doubtful += taken and 0 < probe.exists < DOUBTFUL
        context, known = out[out.size - CONTEXT :], summary[row]
        context[0], context[1] = squash(block[row], 20.0), squash(snr_db - 20, 20.0)
        context[2], context[3] = played[row] / rounds, 1 - used[row] / pilots
        context[4], context[5], context[6] = wanted / pilots, searches / pilots, doubtful / pilots
        context[7] = _logarithmic(candidates[row, 0].value)
        context[8], context[9] = known[plan.LOST], _logarithmic(known[plan.LOST])
        context[10] = known[plan.FURTHER]
        context[11], context[12] = known[plan.REAL], known[plan.SURE]
        context[13] = squash(log(known[plan.LEVEL] + 1e-4), 2.0)
        for end in range(2):
            context[14 + end] = squash(known[plan.SPREAD_RX + end], 0.5)
            context[16 + end] = squash(known[plan.SPEED_RX + end], 1.0)
        context[18], context[19] = at_rx[0], at_tx[0]
