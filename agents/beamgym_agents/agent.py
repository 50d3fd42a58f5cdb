"""What an agent is: anything with the `predict` of stable-baselines3."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym import BeamGymError, Config
from beamgym.envs.frame.observations import observation_space
from beamgym.support import checks
from beamgym.support.typing import Floats


class Agent(Protocol):
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation or for each of a batch, and the next state."""


class StatelessAgent(ABC):
    """A base for agents whose action depends on the observation alone."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._size = observation_space(config).shape[0]
        self._action_shape = () if config.action == "menu" else (-1,)

    @abstractmethod
    def act(self, observations: NDArray[np.floating]) -> NDArray[np.generic]:
        """Actions for a batch, shape (n, observation size)."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        values = checked_observation(observation, self._size)
        actions = self.act(values.reshape(-1, self._size))
        return actions.reshape(values.shape[:-1] + self._action_shape), None


def checked_observation(observation: ArrayLike, size: int) -> Floats:
    values = checks.reals("The observation", observation, BeamGymError)
    if values.shape[-1:] != (size,) or not values.size:
        raise BeamGymError(
            f"The observation has shape {values.shape}, but this agent's environment gives "
            f"({size},). Make the agent for the environment that it plays in."
        )
    return values
