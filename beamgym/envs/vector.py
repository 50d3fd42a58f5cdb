"""The native Gymnasium vector environment of the BeamTrack ids."""

from typing import Any

from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from beamgym.config import Config
from beamgym.envs.core import Core
from beamgym.envs.vector_front import VectorFront
from beamgym.envs.viewer import Viewer
from beamgym.errors import ConfigError, FrameOverError
from beamgym.support.typing import Floats


class BeamTrackVectorEnv(VectorFront[Config]):
    """`num_envs` copies of `BeamTrackEnv`. `VectorFront` explains the other arguments."""

    _core: Core

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **keywords: Any,
    ) -> None:
        config = Config.from_keywords(keywords)
        core = Core(config, num_envs)
        super().__init__(
            config, core, Viewer, autoreset_mode, render_mode, max_episode_steps, threads
        )

    def preview(self, actions: NDArray[Any]) -> Floats:
        """The expected reward that `step` would give for these actions, without stepping."""
        core = self._core
        if not self._live.all():
            raise FrameOverError("Every row needs a frame in progress; call reset().")
        rewards = core.preview(
            core.rows, core.checked_action(actions, self.action_space.shape or ())
        )
        if rewards is None:
            raise ConfigError("Only an expected reward is known beforehand; set reward='expected'.")
        return rewards
