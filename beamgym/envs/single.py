"""The Gymnasium environment."""

from typing import Any

import gymnasium
from numpy.typing import NDArray

from beamgym import checks
from beamgym.config import Config
from beamgym.envs.actions import action_space, checked_action
from beamgym.envs.core import Core
from beamgym.envs.observations import observation_space
from beamgym.envs.options import read_options
from beamgym.envs.viewer import FPS, RENDER_MODES, Viewer
from beamgym.errors import FrameOverError
from beamgym.typing import Floats32


class BeamTrackEnv(gymnasium.Env[Floats32, NDArray[Any]]):
    """Keep two narrow beams on a moving path for one frame, with few pilots in each block.

    ## Description
    A path's angles of arrival and departure move from block to block. In each block the agent
    spends `pilots` noisy measurements on beam pairs, repeats allowed, and the receiver estimates
    the path's pair from them.

    ## Action
    `action="shares"`: Box(-1, 1), one entry for each candidate. Candidate n weighs
    `expm1(4 (a[n] + 1))`, and largest remainders turn weights into exactly `pilots` pilots. Zeros
    give the uniform allocation, and `beamgym.action_from_counts` any other. Entries beyond the
    box are clipped. `action="pairs"`: the pair number, `aoa * grid_tx + aod`, of each pilot.

    ## Observation
    The prior of the likeliest pairs, then the context. `beamgym.envs.observations` has the table
    of fields, and `beamgym.decode` names them.

    ## Reward
    `"success"`: the share of the paths found. `"gain"`: the beamforming gain. `"expected"`: minus
    the log of this block's error probability, which is best for training. `"expected-linear"`:
    the probability of success.

    ## Start
    A uniform pair, or `options={"start": (aoa, aod)}`, known to the receiver. A frame depends only
    on the last seed and its number since then; `options={"frame": n}` goes straight to number n.

    ## End
    `terminated` after `blocks - 1` steps.

    ## Arguments
    `render_mode`, and the fields of `beamgym.Config`, which is kept as `config`. A step's `info`
    has `pilots`, `samples`, `estimate`, `truth` and `success`; the truth is for scoring only.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": FPS}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self.config = Config.from_keywords(keywords)
        self.render_mode = render_mode and checks.choice("render_mode", render_mode, RENDER_MODES)
        self.observation_space = observation_space(self.config)
        self.action_space = action_space(self.config)
        self._shape = self.action_space.shape or ()
        self._core = Core(self.config, 1)
        self._viewer = Viewer(self._core, 0, render_mode == "human") if render_mode else None
        self._steps_left, self._seeded = 0, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        core = self._core
        start, number = read_options(options, self.config)
        if seed is not None:
            seed = checks.whole("seed", seed, 0, 2**256)
        super().reset(seed=seed)
        if seed is not None or not self._seeded:
            core.seed(0, int(self.np_random.integers(2**63)) if seed is None else seed)
        core.reset(core.rows, start, number)
        self._steps_left, self._seeded = core.steps, True
        if self._viewer:
            self._viewer.record()
        return core.observation[0].copy(), core.info(0, stepped=False)

    def step(self, action: NDArray[Any]) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        core = self._core
        if not self._steps_left:
            raise FrameOverError(
                "No frame is in progress (it ended, or never began); call reset()."
            )
        reward = core.step(core.rows, checked_action(action, self._shape, self.config)[None])
        self._steps_left -= 1
        if self._viewer:
            self._viewer.record()
        info = core.info(0, stepped=True)
        return core.observation[0].copy(), reward.item(), not self._steps_left, False, info

    def render(self) -> Any:
        return self._viewer.render() if self._viewer else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
