"""Playing a tracker on frames of a link, and adding up its scores in memory that does not grow."""

import itertools
from collections.abc import Callable

import numpy as np

from beamgym import LinkConfig
from beamgym.link import service
from beamgym.support.typing import Floats, Ints
from beamgym_agents import tracking
from beamgym_agents.experiments.play.referee import Referee, make_tracker
from beamgym_agents.experiments.play.run import (
    CAUSES,
    GROUPS,
    SCORES,
    Run,
    Tally,
    block_scores,
    worst_of,
)
from beamgym_agents.experiments.play.seeds import stream_seed
from beamgym_agents.learned.policy import Policy
from beamgym_agents.trackers.references import jumped

CHUNK = 512  # blocks that are kept at a time
BY_BLOCK = 300  # the first blocks of a frame, which are also tallied one by one
BINS_A_DB = 100  # of the histogram of the loss; bin n has the losses up to n / BINS_A_DB
FADE = 0.1  # the best pair has less than this share of the aligned SNR


def frame_blocks(config: LinkConfig) -> int:
    """The blocks in a frame; for whole traces, on average."""
    return int(np.ceil(config.frame_lengths.mean()))


class LinkPlayer:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._referee = Referee(run.agent, run.config, stream_seed(run.purpose, run.seed))
        self._recorded = self._referee.links.truth.windows
        self._factory = tracking.factory(run.source, run.config)
        self._scores = np.zeros((CHUNK, self._referee.service.scores.shape[1]))
        self._best = np.zeros((CHUNK + 1, 2), np.int64)  # from the block before the chunk
        self._built_in = None
        if isinstance(run.source, str | Policy):  # it remembers nothing from frame to frame
            self._built_in = make_tracker(run.agent, self._factory, run.config.radio)
            list(itertools.islice(self._referee.play(self._built_in, 0), 3))  # compiles

    def play(self, first: int, end: int, beat: Callable[[float], object] = float) -> Tally:
        """A user's tracker is made anew for each such task, so that no worker's history counts.
        `beat` is told each share of a frame that has been played."""
        run, referee = self._run, self._referee
        tracker = self._built_in or make_tracker(run.agent, self._factory, run.config.radio)
        size = self._recorded.step_stretch.max() + 1 if self._recorded else GROUPS
        losses = np.zeros(int(service.MOST_LOSS_DB) * BINS_A_DB + 1)
        tally = Tally(np.zeros((len(SCORES), size)), np.zeros((BY_BLOCK, 3)), 0.0, losses)
        scores, best, referee.seconds = referee.service.scores[0], referee.service.best[0], 0.0
        for frame in range(first, end):
            blocks, totals = referee.play(tracker, frame), np.zeros(len(SCORES))
            next(blocks)
            self._best[0], self._age, steps = best, 0, int(referee.links.frames.steps[0])
            for block in blocks:
                n = (block - 1) % CHUNK
                self._scores[n], self._best[n + 1] = scores, best
                if n == CHUNK - 1 or block == steps:
                    totals += self._add(tally, frame, np.arange(block - n - 1, block))
                    beat((n + 1) / steps)
            outage = totals[SCORES.index("outage")] / max(totals[0], 1)
            tally.worst = worst_of(np.vstack([tally.worst, [outage, frame]]))
        tally.seconds = referee.seconds
        return tally

    def _add(self, tally: Tally, frame: int, blocks: Ints) -> Floats:
        """Add a chunk of blocks, numbered from 0, and return the sum of each score."""
        served, recorded = self._scores[: blocks.size], self._recorded
        scored, loss = served[:, service.SCORED], served[:, service.LOSS_DB]
        ages, causes = self._outages(blocks, scored > 0, loss > service.OUTAGE_DB)
        by_cause = {name: causes == n for n, name in enumerate(CAUSES)}
        # Over a whole outage, the ages add up as the times to its end do.
        rows = block_scores(served, outages=ages == 1, waits=ages, **by_cause)
        groups = np.full(blocks.size, frame % GROUPS)
        if recorded:
            groups = recorded.step_stretch[recorded.step[0] + blocks - blocks[-1]]
        np.add.at(tally.sums.T, groups, rows.T)
        early, by_block = (
            blocks < BY_BLOCK,
            [SCORES.index(n) for n in ("error", "outage", "scored")],
        )
        tally.block_errors[blocks[early]] += rows[by_block].T[early]
        bins = np.minimum(np.ceil(loss * BINS_A_DB - 1e-6), tally.losses.size - 1).astype(np.int64)
        tally.losses += np.bincount(bins, scored, tally.losses.size)
        return np.asarray(rows.sum(axis=1))

    def _outages(self, blocks: Ints, scored: np.ndarray, outage: np.ndarray) -> tuple[Floats, Ints]:
        """Each block's number within its outage, or 0; and its cause, or -1. An outage is put down
        to what happened in its first block. A block with no path neither ends nor prolongs one."""
        config, best = self._run.config, self._best[: blocks.size + 1]
        radio = config.radio
        faded = self._scores[: blocks.size, service.BEST_SNR] < FADE * radio.aligned_snr
        unknown = (blocks == 0) & (config.start == "unknown")
        reasons = [unknown, jumped(radio, best[:-1], best[1:]), faded & self._referee.links.noisy]
        reason = np.select(reasons, range(len(reasons)), len(reasons))
        ages, causes = np.zeros(blocks.size), np.full(blocks.size, -1)
        for n in np.flatnonzero(scored).tolist():
            self._age = self._age + 1 if outage[n] else 0
            if self._age == 1:
                self._cause = reason[n]
            if self._age:
                ages[n], causes[n] = self._age, self._cause
        self._best[0] = best[-1]
        return ages, causes
