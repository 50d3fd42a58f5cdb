"""One tracker on one link: the plain protocol, with every answer checked."""

import copy
import hashlib
import inspect
import reprlib
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from beamgym import LinkConfig, Radio, Tracker
from beamgym.errors import AgentError
from beamgym.link.scoring import BEST_SNR
from beamgym.support.typing import Ints
from beamgym_agents.evaluate import stopwatch
from beamgym_agents.trackers.ranking import RANKED
from beamgym_agents.trackers.references import Genie

METHODS = ("reset", "probe", "observe", "serve")
_INSIDE = "(in the tracker"


def raised_in_a_tracker(error: BaseException) -> bool:
    """Whether it came while one was playing."""
    return any(note.startswith(_INSIDE) for note in getattr(error, "__notes__", ()))


def make_tracker(name: str, factory: Callable[[Radio], Tracker], radio: Radio) -> Tracker:
    """Each tracker gets a copy of the radio, so nothing that it changes reaches another."""
    tracker = factory(copy.deepcopy(radio))
    if lacking := [method for method in METHODS if not callable(getattr(tracker, method, None))]:
        raise AgentError(
            f"{name} is no tracker: it has no method {', '.join(lacking)}. "
            "See docs/write-a-tracker.md."
        )
    return tracker


def _rank_of(tracker: Any) -> Callable[[], Any] | None:
    """Its method `rank`, unless that takes arguments and so is something else."""
    try:
        inspect.signature(tracker.rank).bind()
    except (AttributeError, TypeError):
        return None
    return tracker.rank  # type: ignore[no-any-return]


class Referee:
    """Plays the frames of an environment seed.

    Attributes:
        seconds: adds up the time in the tracker.
        place: of this block's best pair in the tracker's ranking, from 1; 0 if it gave none.
    """

    def __init__(self, name: str, config: LinkConfig, seed: int) -> None:
        self._name, self._seed, self.radio = name, seed, config.radio
        self.links, self.scorer = config.make_links(1)
        self.links.seed(0, seed)
        self.seconds, self.place, self._frame, self._block = 0.0, 0, 0, 0
        self._counts, self._served = np.zeros(1, np.int64), np.zeros((1, 2), np.int64)
        self._sizes = np.array([len(self.radio.rx), len(self.radio.tx)], np.uint64)
        self._strides = np.array([len(self.radio.tx), 1])  # from a pair to its number

    def play(self, tracker: Tracker, frame: int) -> Iterator[int]:
        """Yields 0 once the frame has begun, and then each block's number once it is scored."""
        links, scorer, rows = self.links, self.scorer, self.links.rows
        self._frame, self._block = frame, 0
        rx, tx = scorer.start(rows, numbers=frame)[0].tolist()
        # The tracker's generator is seeded by a digest, from which the link's seed cannot be read.
        digest = hashlib.sha256(f"{self._seed} {frame}".encode()).digest()
        rng = np.random.default_rng(int.from_bytes(digest))
        told = isinstance(tracker, Genie)
        sense = getattr(tracker, "sense", None) if self.radio.sensors else None
        rank = _rank_of(tracker)
        known = scorer.in_use.copy() if rx >= 0 else np.empty((0, 2), np.int64)
        on_the_way = deque([known] * self.radio.delay)  # rankings, which take as long as the pair
        try:
            tracker.reset(None if rx < 0 else (rx, tx), rng)
            if self.radio.in_network and hasattr(tracker, "attach"):
                tracker.attach(links.sweep(rows)[0])
            yield 0
            for self._block in range(1, int(links.frames.steps[0]) + 1):
                links.advance(rows)
                if told:
                    tracker.tell(links, scorer.best[0])  # type: ignore[attr-defined]
                if sense:
                    self._timed(sense, links.channel.readings(0))
                self._rounds(tracker)
                pair = self._timed(tracker.serve)
                self._served[0] = self._beams("serve", pair, 1)
                scorer.serve(rows, self._served)
                self.place = 0
                if rank and (ranked := self._ranked(rank)) is not None:
                    on_the_way.append(ranked)
                    self.place = self._place_of_the_best(on_the_way.popleft())
                yield self._block
        except SystemExit:
            raise self._fault("it called exit. Raise an error instead.") from None
        except Exception as error:
            error.add_note(f"{_INSIDE} {self._where()})")
            raise

    def _timed(self, method: Callable[..., Any], *arguments: Any) -> Any:
        began = stopwatch.now()
        answer = method(*arguments)
        self.seconds += stopwatch.now() - began
        return answer

    def _ranked(self, rank: Callable[[], Any]) -> Ints | None:
        answer = self._timed(rank)
        if answer is None:
            return None
        return self._beams("rank", answer, 2)[:RANKED]

    def _place_of_the_best(self, pairs: Ints) -> int:
        """A narrow pair that ties with the best one counts as it."""
        links, best, snr = self.links, self.scorer.scores[0, BEST_SNR], np.zeros(1)
        for place, (rx, tx) in enumerate(pairs.tolist()):
            if rx < self.radio.rx.narrow and tx < self.radio.tx.narrow:
                links.channel.sounder.snr_of(links.rows, pairs[place : place + 1], snr)
                if snr[0] > best * (1 - 1e-9):
                    return place + 1
        return RANKED + 1

    def _rounds(self, tracker: Tracker) -> None:
        links, used, budget = self.links, 0, self.radio.pilots
        for _ in range(self.radio.rounds):
            pairs = self._beams("probe", self._timed(tracker.probe), 2)
            if not (count := len(pairs)):
                return
            if count > budget - used:
                raise self._fault(
                    f"probe() asked for {count} pilots, but only {budget - used} of the block's "
                    f"{budget} are left. Return at most that many pairs."
                )
            if self.radio.in_network and (pairs[:, 0] != pairs[0, 0]).any():
                raise self._fault(
                    f"probe() named the receive beams {np.unique(pairs[:, 0]).tolist()}. In a "
                    "network all the pairs of a block must share one."
                )
            if self.radio.in_network and np.bincount(pairs[:, 1]).max() > 1:
                raise self._fault(
                    "probe() named a transmit beam twice. A burst has one pilot on each."
                )
            links.pilots[0, used : used + count] = pairs @ self._strides
            self._counts[0] = count
            links.probe(links.rows, self._counts)
            samples = links.measured(links.samples[0, used : used + count].copy())
            self._timed(tracker.observe, pairs, samples)
            if (used := used + count) == budget:
                return

    def _whole(self, method: str, answer: Any, axes: int) -> Ints:
        """A new array of whole numbers, of shape (n, 2) or (2,)."""
        try:
            array = np.array(answer, order="C")
        except (ValueError, TypeError):
            array = np.array(None)
        if axes == 2 and array.ndim and not len(array):
            return np.empty((0, 2), np.int64)
        if array.ndim != axes or array.shape[-1] != 2:
            form = "pairs (rx, tx), of shape (n, 2)" if axes == 2 else "one pair (rx, tx)"
            got = f"shape {array.shape}" if array.ndim else reprlib.repr(answer)
            raise self._fault(f"{method}() returned {got}. It must return {form}.")
        if array.dtype.kind == "i":
            return array.astype(np.int64, copy=False)
        if (
            array.dtype.kind not in "uf"
            or not ((abs(array) < 2**53) & (array == np.floor(array))).all()
        ):
            got = reprlib.repr(array.tolist())
            raise self._fault(f"{method}() returned {got}. Beams must be whole numbers.")
        return array.astype(np.int64)

    def _beams(self, method: str, answer: Any, axes: int) -> Ints:
        beams = self._whole(method, answer, axes)
        wrong = beams.view(np.uint64) >= self._sizes  # a negative one is huge
        if np.count_nonzero(wrong):
            end = int(np.argmax(wrong)) % 2
            raise self._fault(
                f"{method}() named {('rx', 'tx')[end]} beam {beams[wrong][0]}, which is out of "
                f"range. That end has the beams 0 to {int(self._sizes[end]) - 1}."
            )
        return beams

    def _where(self) -> str:
        return f"{self._name}, frame {self._frame}, block {self._block}"

    def _fault(self, text: str) -> AgentError:
        return AgentError(f"{self._where()}: {text}")
