"""Playing a tracker on frames of a link, and adding up its scores in memory that does not grow."""

import itertools

import numpy as np

from beamgym import Tracker
from beamgym.link import scoring
from beamgym.support.typing import Bools, Floats, Ints
from beamgym.worlds.channel import GROUPS
from beamgym_agents import tracking
from beamgym_agents.evaluate.referee import Referee, make_tracker
from beamgym_agents.evaluate.run import Run, Tally, block_scores, stream_seed
from beamgym_agents.evaluate.scores import SCORES
from beamgym_agents.learned.policy import Policy

CHUNK = 512  # blocks that are kept at a time
BY_BLOCK = 300  # the first blocks of a frame, which are also tallied one by one
BINS_A_DB = 100  # of the histogram of the loss; bin n has the losses up to n / BINS_A_DB
LOSS_BINS = int(scoring.MOST_LOSS_DB) * BINS_A_DB + 1
SNRS_DB = np.linspace(-60, 140, 2001)  # the bins of the served SNR's histogram


class LinkPlayer:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._referee = Referee(run.agent, run.config, stream_seed(run.purpose, run.seed))
        self._channel = self._referee.links.channel
        self._factory = tracking.factory(run.source, run.config)
        self._score = SCORES[run.config.scenario.score]
        self._scores = np.zeros((CHUNK, self._referee.scorer.scores.shape[1]))
        self._best = np.zeros((CHUNK + 1, 2), np.int64)  # from the block before the chunk
        self._served = np.zeros((CHUNK + 1, 2), np.int64)  # likewise
        self._places = np.zeros(CHUNK, np.int64)  # of the best pair in the tracker's ranking
        self._age = 0  # of the current outage, in blocks
        self._cause = ""  # likewise
        self._begun = False  # whether a block of this frame has been scored
        self._built_in = None
        if isinstance(run.source, str | Policy):  # it remembers nothing from frame to frame
            self._built_in = self._new_tracker()
            list(itertools.islice(self._referee.play(self._built_in, 0), 3))  # its imports

    def play(self, first: int, end: int) -> Tally:
        """A user's tracker is made anew for each such part, so that no worker's history counts."""
        tracker = self._built_in or self._new_tracker()
        tally = Tally()
        by_frame = np.zeros((min(end, GROUPS), 2))  # the two sums of the world's score
        self._referee.seconds = 0.0
        for frame in range(first, end):
            lost, of = self._play_frame(tally, tracker, frame)
            by_frame[frame : frame + 1] = lost, of
            tally.add_frames(np.array([lost / (of or 1), frame]))
        tally.add("by_frame", by_frame)
        tally.add("seconds", self._referee.seconds)
        return tally

    def _new_tracker(self) -> Tracker:
        return make_tracker(self._run.agent, self._factory, self._run.config.radio)

    def _play_frame(self, tally: Tally, tracker: Tracker, frame: int) -> Floats:
        referee = self._referee
        scores, best = referee.scorer.scores[0], referee.scorer.best[0]
        in_use = referee.scorer.in_use[0]
        blocks, totals = referee.play(tracker, frame), np.zeros(2)
        next(blocks)
        self._best[0], self._served[0] = best, in_use
        self._age, self._begun = 0, False
        last = int(referee.links.frames.steps[0])
        for block in blocks:
            n = (block - 1) % CHUNK
            self._scores[n], self._places[n] = scores, referee.place
            self._best[n + 1], self._served[n + 1] = best, in_use
            if n == CHUNK - 1 or block == last:
                totals += self._add(tally, np.arange(block - n, block + 1))
        return totals

    def _add(self, tally: Tally, blocks: Ints) -> Floats:
        """Add a chunk of blocks, and return the two sums of the world's own score."""
        size = blocks.size
        sums = block_scores(self._scores[:size])
        scored, places = sums["scored"], self._places[:size]
        ages, causes = self._outages(blocks, scored > 0, sums["outage"])
        before, after = self._served[:size], self._served[1 : size + 1]
        ranked = scored * (places > 0)
        sums |= {f"cause {cause}": causes == cause for cause in self._channel.causes}
        sums |= {
            "outages": ages == 1,
            "waits": ages,  # over a whole outage, the ages add up as the times to its end do
            "switches": (before != after).any(axis=1) & (before[:, 0] >= 0),
            "away": self._scores[:size, scoring.AWAY],
            "handovers": self._scores[:size, scoring.HANDOVER],
            "ping_pongs": self._scores[:size, scoring.PING_PONG],
            "ranked": ranked,
            "top2": ranked * (places <= 2),
            "top4": ranked * (places <= 4),
        }
        groups = self._channel.groups_of(0, blocks)
        for name, values in sums.items():
            tally.add(name, np.bincount(groups, values))
        by_block, early = np.zeros((BY_BLOCK, 3)), blocks <= BY_BLOCK
        by_block[blocks[early] - 1] = np.transpose([sums["error"], sums["outage"], scored])[early]
        tally.add("by_block", by_block)
        self._add_histograms(tally, self._scores[:size])
        self._best[0], self._served[0] = self._best[size], self._served[size]
        return np.array([sums[self._score.sum].sum(), sums[self._score.over].sum()])

    @staticmethod
    def _add_histograms(tally: Tally, served: Floats) -> None:
        scored = served[:, scoring.SCORED]
        bins = np.minimum(np.ceil(served[:, scoring.LOSS_DB] * BINS_A_DB - 1e-6), LOSS_BINS - 1)
        tally.add("losses", np.bincount(bins.astype(np.int64), scored, LOSS_BINS))
        snrs_db = 10 * np.log10(np.maximum(served[:, scoring.SERVED_SNR], 1e-30))
        bins = np.rint(np.interp(snrs_db, SNRS_DB, np.arange(SNRS_DB.size)))
        tally.add("snrs", np.bincount(bins.astype(np.int64), scored, SNRS_DB.size))

    def _outages(self, blocks: Ints, scored: Bools, outage: Bools) -> tuple[Floats, np.ndarray]:
        """Each block's number within its outage, or 0; and its cause, or None. An outage is put
        down to what happened in its first block. An unscored block neither ends nor prolongs it."""
        ages, causes = np.zeros(blocks.size), np.full(blocks.size, None)
        for n in np.flatnonzero(scored).tolist():
            self._age = self._age + 1 if outage[n] else 0
            ages[n] = self._age
        first = np.flatnonzero(ages == 1)
        pairs = self._served[first + 1], self._best[first + 1], self._best[first]
        best_snr = self._scores[first, scoring.BEST_SNR]
        blamed = self._channel.blame(self._run.config.radio, 0, blocks[first], pairs, best_snr)
        reasons = dict(zip(first.tolist(), blamed, strict=True))
        if self._run.config.start == "unknown" and not self._begun:
            reasons[int(scored.argmax())] = "acquisition"
        for n in np.flatnonzero(ages).tolist():
            self._cause = reasons.get(n, self._cause)
            causes[n] = self._cause
        self._begun |= bool(scored.any())
        return ages, causes
