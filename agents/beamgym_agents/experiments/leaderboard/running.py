"""Training, tuning and testing what a protocol asks for. Every stage goes on where it stopped."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from beamgym import fit_motion_model, load_traces, make_config
from beamgym_agents.experiments.comparison import held_out
from beamgym_agents.experiments.evaluation import Progress, Run, Tally
from beamgym_agents.experiments.leaderboard.protocol import Board, Entry, Protocol
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.experiments.results import Result, paired, summarise
from beamgym_agents.experiments.statistics import difference_interval, t_quantile
from beamgym_agents.experiments.store import stored_tallies
from beamgym_agents.learned import shipped, train_many
from beamgym_agents.learned.policy import Policy
from beamgym_agents.learned.recipe import load_recipe


@dataclass(frozen=True)
class Leaderboard:
    protocol: Protocol
    folder: Path
    workers: Workers
    progress: Progress
    deepsense: str | None = None

    def train(self) -> None:
        """Seed by seed, so that an interrupt leaves some of every agent."""
        runs = {
            self._run_folder(board, entry, seed): {
                "env": board.env,
                "recipe": entry.recipe,
                "seed": seed,
                "observation": entry.track,
            }
            | board.keywords
            for seed in self.protocol.training_seeds
            for board in self.protocol.boards
            for entry in board.entries
            if entry.recipe
        }
        if left := {
            folder: options
            for folder, options in runs.items()
            if not (folder / "curve.png").exists()
        }:
            train_many(left, True, self.workers, self.progress)

    def results(self) -> Iterator[Result]:
        for board in self.protocol.boards:
            if self.deepsense or not board.folds:
                yield from self._board(board)

    def range(self) -> Iterator[dict[str, Any]]:
        """The chosen `ppo` of BeamTrack-v0 over `bayes`, by exact error probabilities along their own frames."""
        if not (settings := self.protocol.range):
            return
        policy = Policy.load(
            self.folder / "pretrained" / shipped.file_name("ppo", "BeamTrack-v0", "belief")
        )
        grid = list(itertools.product(settings["betas"], settings["snr_db"]))
        configs = [make_config(snr_db=snr, beta_aoa=aoa, beta_aod=aod) for (aoa, aod), snr in grid]
        runs = [
            Run(
                "",
                source,
                "BeamTrack-v0",
                config,
                settings["frames"],
                self.protocol.seed,
                reward="expected-linear",
            )
            for config in configs
            for source in (policy, "bayes")
        ]
        tallies = self._play(runs)
        for (betas, snr), own, other in zip(grid, tallies[::2], tallies[1::2], strict=True):
            errors, frames = other.of("error"), other.of("frames")
            ratio = own.of("error").sum() / errors.sum()
            margin = (
                difference_interval(own.of("error") - ratio * errors, frames)[1]
                * frames.sum()
                / errors.sum()
            )
            yield {
                "betas": betas,
                "snr_db": snr,
                "frames": settings["frames"],
                "ratio": ratio,
                "margin": margin,
            }

    def _run_folder(self, board: Board, entry: Entry, seed: int) -> Path:
        return self.folder / "training" / f"{board.env}-{entry.recipe}" / f"seed-{seed}"

    def _play(self, runs: Sequence[Run]) -> list[Tally]:
        return stored_tallies(runs, self.folder / "tallies", self.workers, self.progress)

    def _runs(
        self, board: Board, entry: Entry, choice: tuple[Any, dict[str, Any]], purpose: str
    ) -> list[Run]:
        """One run, or one for each fold."""
        keywords = board.keywords | {"observation": entry.track} | choice[1]
        keywords |= held_out(make_config(board.env, **keywords), purpose)
        frames = board.frames if purpose == "test" else board.tuning_frames
        parts = [(keywords, frames, held_out(make_config(board.env), "tuning").get("trace"))]
        if board.folds:
            parts = list(self._folds(board, keywords))
        runs = []
        for own, count, others in parts:
            config = make_config(board.env, **own)
            if entry.fit:
                config = replace(
                    config,
                    motion_model=fit_motion_model(others, config.grid_rx, config.grid_tx).model,
                )
            runs.append(
                Run(entry.agent, choice[0], board.env, config, count, self.protocol.seed, purpose)
            )
        return runs

    def _folds(
        self, board: Board, keywords: dict[str, Any]
    ) -> Iterator[tuple[dict[str, Any], int, Any]]:
        """Keywords that replay a fold, its frames (each window `board.frames` times), and the other traces."""
        traces, blocks = load_traces(self.deepsense), make_config(board.env, **keywords).blocks
        windows = np.maximum(np.diff(traces.first_step) - blocks + 1, 0)
        for fold in range(board.folds):
            names = traces.names[fold :: board.folds]
            others = {"file": self.deepsense, "names": sorted(set(traces.names) - set(names))}
            frames = board.frames * int(windows[fold :: board.folds].sum())
            yield keywords | {"trace": {"file": self.deepsense, "names": names}}, frames, others

    def _board(self, board: Board) -> Iterator[Result]:
        rows = [
            self._learned(board, entry) if entry.recipe else self._by_hand(board, entry)
            for entry in board.entries
        ]
        for entry, (result, tally, seeds) in zip(board.entries, rows, strict=True):
            by_hand = [
                (other, row)
                for other, row in zip(board.entries, rows, strict=True)
                if not other.recipe
            ]
            peers = [(other, row) for other, row in by_hand if other.receiver == entry.receiver]
            kkts = [
                row
                for other, row in by_hand
                if (other.agent, other.receiver) == ("kkt", entry.receiver)
            ]
            # The best kkt with this receiver or, on a board without one, the first row.
            others = kkts or (
                [] if any(other.agent == "kkt" for other in board.entries) else rows[:1]
            )
            baseline = min(others, key=lambda row: row[0]["atep"], default=None)
            result["baseline"] = baseline and baseline[0]["agent"]
            result["versus"] = (
                paired(tally, baseline[1]) if baseline and baseline[1] is not tally else None
            )
            if entry.recipe and peers:
                best, own, _ = min((row for _, row in peers), key=lambda row: row[0]["atep"])
                result["training"]["versus"] = {"agent": best["agent"]} | _over_seeds(seeds, own)
            yield result | {"board": board.name, "about": board.about, "note": entry.note}

    def _tuned(
        self, board: Board, entry: Entry, choices: Sequence[tuple[Any, dict[str, Any]]]
    ) -> int:
        if len(choices) == 1:
            return 0
        runs = [self._runs(board, entry, choice, "tuning")[0] for choice in choices]
        if (
            entry.recipe
            and runs[0].config.link.orthogonal
            and runs[0].config.channel_kind == "markov"
            and runs[0].config.paths == 1
        ):
            runs = [
                replace(run, reward="expected-linear") for run in runs
            ]  # exact, and far less noisy
        return int(np.argmin([tally.of(entry.score).sum() for tally in self._play(runs)]))

    def _by_hand(self, board: Board, entry: Entry) -> tuple[Result, Tally, list[Tally]]:
        choices = entry.choices()
        choice = choices[self._tuned(board, entry, choices)]
        runs = self._runs(board, entry, choice, "test")
        parts = self._play(runs)
        tally = Tally(
            np.hstack([t.sums for t in parts]),
            np.sum([t.block_errors for t in parts], axis=0),
            sum(t.seconds for t in parts),
        )
        result = summarise(
            replace(runs[0], agent=choice[0], frames=sum(run.frames for run in runs)), tally
        )
        # Neither the data's place nor a model fitted to it belongs in a published file.
        result["config"] |= {"motion_model": "fitted"} if entry.fit else {}
        result["config"] |= {"trace": "DeepSense 6G"} if board.folds else {}
        return result, tally, []

    def _learned(self, board: Board, entry: Entry) -> tuple[Result, Tally, list[Tally]]:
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
        return summarise(runs[best], tallies[best]) | {"training": training}, tallies[best], tallies


def seed_margin(values: Sequence[float]) -> float:
    """Half of the 95% t-interval of a mean over training seeds."""
    return (
        float(t_quantile(len(values)) * np.std(values, ddof=1) / np.sqrt(len(values)))
        if len(values) > 1
        else 0.0
    )


def _over_seeds(tallies: Sequence[Tally], rival: Tally) -> dict[str, float]:
    """The mean paired difference, with the frames' and the seeds' margins added in quadrature."""
    mean = paired(replace(rival, sums=np.mean([tally.sums for tally in tallies], axis=0)), rival)
    margin = np.hypot(
        mean["ci"][1] - mean["difference"],
        seed_margin([paired(t, rival)["difference"] for t in tallies]),
    )
    return {"difference": mean["difference"], "margin": float(margin)}
