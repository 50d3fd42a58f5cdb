"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from beamgym import checks
from beamgym.config import Config
from beamgym.envs.actions import action_space, checked_action
from beamgym.envs.core import Core
from beamgym.envs.observations import observation_space
from beamgym.envs.options import read_options
from beamgym.envs.viewer import FPS, Viewer
from beamgym.errors import ConfigError, FrameOverError
from beamgym.typing import Bools, Floats, Floats32, Ints


class BeamTrackVectorEnv(VectorEnv[Floats32, NDArray[Any], NDArray[Any]]):
    """`num_envs` copies of `BeamTrackEnv` in one core, with the results of `SyncVectorEnv`.

    Row i is seeded `seed + i`. In the default next-step autoreset mode, the call after a frame's
    end only resets: leave it out of averages.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": FPS}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.config = Config.from_keywords(keywords)
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode and checks.choice("render_mode", render_mode, ["rgb_array"])
        self._core = Core(self.config, num_envs)
        self.num_envs = int(num_envs)
        self.single_observation_space = observation_space(self.config)
        self.single_action_space = action_space(self.config)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._viewers = [Viewer(self._core, row) for row in range(num_envs if render_mode else 0)]
        self._begun = np.zeros(num_envs, np.bool_)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        core = self._core
        start, number = read_options(options, self.config)
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise ConfigError(f"reset_mask must be {self.num_envs} booleans, one for each row.")
        seeds, rows = self._seeds(seed), np.flatnonzero(mask)
        super().reset(seed=seed if isinstance(seed, int) else None)
        for row in rows.tolist():
            if (own := seeds[row]) is not None or not self._begun[row]:
                core.seed(row, int(self.np_random.integers(2**63)) if own is None else own)
        self._reset(rows, start, number)
        self._begun |= mask
        return core.observation.copy(), _masked(core.info(..., stepped=False), mask)

    def step(self, actions: NDArray[Any]) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        core = self._core
        live = core.channel.block < core.steps
        all_live = bool(live.all())
        resets_now = self.autoreset_mode == AutoresetMode.NEXT_STEP
        if not all_live and not (resets_now and self._begun.all()):
            raise FrameOverError(
                f"Row {np.argmin(live)} has no frame in progress (it ended, or never began); "
                "call reset()."
            )
        actions = checked_action(actions, self.action_space.shape or (), self.config)
        rows, rewards = core.rows if all_live else np.flatnonzero(live), np.zeros(self.num_envs)
        if rows.size:
            rewards[rows] = core.step(rows, actions)
        self._record(rows)
        ended = live & (core.channel.block == core.steps)
        if not all_live:
            self._reset(np.flatnonzero(~live))
        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            last = np.full(self.num_envs, None, dtype=object)
            for row in np.flatnonzero(ended):
                last[row] = core.observation[row].copy()
            final = {"final_obs": last, "final_info": _masked(core.info(..., stepped=True), ended)}
            final |= {f"_{key}": ended.copy() for key in final}
            self._reset(np.flatnonzero(ended))
            live &= ~ended
        info = _masked(core.info(..., stepped=bool(live.any())), live, always=("estimate", "truth"))
        truncated = np.zeros(self.num_envs, np.bool_)
        return core.observation.copy(), rewards, ended, truncated, info | final

    def preview(self, actions: NDArray[Any]) -> Floats:
        """The expected reward that `step` would give for these actions, without stepping."""
        core = self._core
        if not (core.channel.block < core.steps).all():
            raise FrameOverError("Every row needs a frame in progress; call reset().")
        rewards = core.preview(
            core.rows, checked_action(actions, self.action_space.shape or (), self.config)
        )
        if rewards is None:
            raise ConfigError("Only an expected reward is known beforehand; set reward='expected'.")
        return rewards

    def render(self) -> tuple[Any, ...] | None:
        return tuple(viewer.render() for viewer in self._viewers) or None

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = checks.whole("seed", seed, 0, 2**256)
            return [first + row for row in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ConfigError(f"Give one seed, or {self.num_envs} of them, not {len(seed)}.")
        return [None if own is None else checks.whole("seed", own, 0, 2**256) for own in seed]

    def _reset(self, rows: Ints, start: Ints | None = None, number: int | None = None) -> None:
        self._core.reset(rows, start, number)
        self._record(rows)

    def _record(self, rows: Ints) -> None:
        for row in rows if self._viewers else ():
            self._viewers[row].record()


def _masked(info: dict[str, Any], mask: Bools, always: tuple[str, ...] = ()) -> dict[str, Any]:
    """Gymnasium's form: `_key` says which rows have `key`, and the other rows hold zeros."""
    everywhere = mask.all()
    for key in list(info):
        info[f"_{key}"] = mask | True if key in always else mask.copy()
        if not (everywhere or key in always):
            info[key][~mask] = 0
    return info
