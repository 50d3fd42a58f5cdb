"""Training, tuning and testing what a protocol asks for. Every stage goes on where it stopped."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from beamgym import fit_motion_model, load_traces, make_config
from beamgym_agents.experiments.floor import has_closed_form
from beamgym_agents.experiments.leaderboard.protocol import Board, Choice, Entry, Protocol
from beamgym_agents.experiments.leaderboard.standings import Row, standing
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.experiments.results import Result, summarise
from beamgym_agents.experiments.run import Progress, Run, Tally
from beamgym_agents.experiments.splits import held_out
from beamgym_agents.experiments.statistics import ratio_and_margin
from beamgym_agents.experiments.store import stored_tallies
from beamgym_agents.learned import shipped, train_many
from beamgym_agents.learned.policy import Policy
from beamgym_agents.learned.recipe import load_recipe

EXACT = "expected-linear"  # scores a block by its error probability, not by its outcome


@dataclass(frozen=True)
class Leaderboard:
    protocol: Protocol
    folder: Path
    workers: Workers
    progress: Progress
    deepsense: str | None = None

    def train(self) -> None:
        """Seed by seed, so that an interrupt leaves some of every agent."""
        runs = {}
        for seed, board in itertools.product(self.protocol.training_seeds, self.protocol.boards):
            for entry in board.entries:
                folder = self._run_folder(board, entry, seed)
                if entry.recipe and not (folder / "curve.png").exists():  # it is written last
                    options = {"env": board.env, "recipe": entry.recipe, "seed": seed}
                    runs[folder] = options | {"observation": entry.track} | board.keywords
        if runs:
            train_many(runs, True, self.workers, self.progress)

    def results(self) -> Iterator[Result]:
        for board in self.protocol.boards:
            if self.deepsense or not board.folds:
                rows = [
                    self._learned(board, entry) if entry.recipe else self._by_hand(board, entry)
                    for entry in board.entries
                ]
                for row in rows:
                    yield standing(row, rows) | {"board": board.name, "about": board.about}

    def range(self) -> Iterator[dict[str, Any]]:
        """The chosen `ppo` of BeamTrack-v0 over `bayes`, by exact error probabilities."""
        if not (settings := self.protocol.range):
            return
        env, frames, seed = "BeamTrack-v0", settings["frames"], self.protocol.seed
        policy = Policy.load(self.folder / "pretrained" / shipped.file_name("ppo", env, "belief"))
        for betas, snr in itertools.product(settings["betas"], settings["snr_db"]):
            config = make_config(env, snr_db=snr, beta_aoa=betas[0], beta_aod=betas[1])
            runs = [Run("", a, env, config, frames, seed, reward=EXACT) for a in (policy, "bayes")]
            own, other = self._play(runs)
            ratio, margin = ratio_and_margin(own.of("error"), other.of("error"), own.of("frames"))
            yield {
                "betas": betas,
                "snr_db": snr,
                "frames": frames,
                "ratio": ratio,
                "margin": margin,
            }

    def _run_folder(self, board: Board, entry: Entry, seed: int) -> Path:
        return self.folder / "training" / f"{board.env}-{entry.recipe}" / f"seed-{seed}"

    def _play(self, runs: Sequence[Run]) -> list[Tally]:
        return stored_tallies(runs, self.folder / "tallies", self.workers, self.progress)

    def _runs(self, board: Board, entry: Entry, choice: Choice, purpose: str) -> list[Run]:
        """One run, or one for each fold."""
        source, keywords = choice[0], board.keywords | {"observation": entry.track} | choice[1]
        keywords |= held_out(board.env, keywords, purpose)
        frames = board.frames if purpose == "test" else board.tuning_frames
        parts = [(keywords, frames, held_out(board.env, board.keywords, "tuning").get("trace"))]
        runs = []
        for own, count, others in self._folds(board, keywords) if board.folds else parts:
            config = make_config(board.env, **own)
            if entry.fit:
                fitted = fit_motion_model(others, config.grid_rx, config.grid_tx)
                config = replace(config, motion_model=fitted.model)
            runs.append(
                Run(entry.agent, source, board.env, config, count, self.protocol.seed, purpose)
            )
        return runs

    def _folds(
        self, board: Board, keywords: dict[str, Any]
    ) -> Iterator[tuple[dict[str, Any], int, Any]]:
        """For each fold the keywords that replay it, its number of frames, and the other traces."""
        traces, blocks = load_traces(self.deepsense), make_config(board.env, **keywords).blocks
        windows = np.maximum(np.diff(traces.first_step) - blocks + 1, 0)
        for fold in range(board.folds):
            names = traces.names[fold :: board.folds]
            others = {"file": self.deepsense, "names": sorted(set(traces.names) - set(names))}
            frames = board.frames * int(windows[fold :: board.folds].sum())
            yield keywords | {"trace": {"file": self.deepsense, "names": names}}, frames, others

    def _tuned(self, board: Board, entry: Entry, choices: Sequence[Choice]) -> int:
        """The place of the choice that does best on tuning frames."""
        if len(choices) == 1:
            return 0
        runs = [self._runs(board, entry, choice, "tuning")[0] for choice in choices]
        if entry.recipe and has_closed_form(runs[0].config):  # seeds differ too little to count
            runs = [replace(run, reward=EXACT) for run in runs]
        return int(np.argmin([tally.of(entry.score).sum() for tally in self._play(runs)]))

    def _by_hand(self, board: Board, entry: Entry) -> Row:
        choices = entry.choices()
        choice = choices[self._tuned(board, entry, choices)]
        runs = self._runs(board, entry, choice, "test")
        parts = self._play(runs)
        tally = Tally(
            np.hstack([part.sums for part in parts]),
            np.sum([part.block_errors for part in parts], axis=0),
            sum(part.seconds for part in parts),
        )
        whole = replace(runs[0], agent=choice[0], frames=sum(run.frames for run in runs))
        result = summarise(whole, tally)
        # Neither the data's place nor a model fitted to it belongs in a published file.
        result["config"] |= {"motion_model": "fitted"} if entry.fit else {}
        result["config"] |= {"trace": "DeepSense 6G"} if board.folds else {}
        return Row(entry, result, tally)

    def _learned(self, board: Board, entry: Entry) -> Row:
        seeds = self.protocol.training_seeds
        policies = [
            Policy.load(self._run_folder(board, entry, seed) / "policy.npz") for seed in seeds
        ]
        choices = [(policy, entry.keywords) for policy in policies]
        best = self._tuned(board, entry, choices)
        if entry.ships:
            name = shipped.file_name(load_recipe(entry.recipe).algo, board.env, entry.track)
            policies[best].save(self.folder / "pretrained" / name)
        runs = [self._runs(board, entry, choice, "test")[0] for choice in choices]
        tallies = self._play(runs)
        training = {
            "recipe": entry.recipe,
            "seeds": seeds,
            "ateps": [float(tally.of("error").sum() / board.frames) for tally in tallies],
            "chosen_seed": seeds[best],
            "shipped": entry.ships,
            "steps": policies[best].metadata["steps"],
            "seconds": float(np.mean([policy.metadata["seconds"] for policy in policies])),
        }
        result = summarise(runs[best], tallies[best]) | {"training": training}
        return Row(entry, result, tallies[best], tallies)
