"""Agents for the Gymnasium form of a link: policy files, and `search` itself."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from beamgym import LinkConfig, Radio
from beamgym.envs.link.belief import CONTEXT, FIELDS, TILTS, BeliefView, shares_of_tilts
from beamgym.envs.link.map import WEIGHTS, MapView, WeighedMapView, map_size
from beamgym.envs.link.network import NetworkView
from beamgym.envs.link.simulator import make_view
from beamgym.envs.link.view import View
from beamgym.errors import AgentError
from beamgym.link_config import ACTIONS
from beamgym_agents.agent import Agent, checked_observation
from beamgym_agents.learned import shipped
from beamgym_agents.learned.neural.playing import MapAgent, interface_of
from beamgym_agents.learned.policy import Policy, action_size, check_fit
from beamgym_agents.learned.recurrent import reset_rows

OBSERVATION_VERSION = 1


def action_kind(space: spaces.Space[Any]) -> str:
    if isinstance(space, spaces.Box):
        return "tilts" if space.shape == (TILTS,) else "shares"
    return "menu" if isinstance(space, spaces.Discrete) else "pairs"


def link_interface(view: View, network: str = "") -> dict[str, Any]:
    """All that must agree between a policy and a link. A "context" network fits any radio."""
    if isinstance(view, MapView):
        weighed = {"action": "weights"} if isinstance(view, WeighedMapView) else {}
        return interface_of(view.radio) | weighed
    belief = isinstance(view, BeliefView)
    size = view.observation.shape[1]
    interface = {
        "observation": "belief" if belief else "samples",
        "observation_version": OBSERVATION_VERSION,
        "action": action_kind(view.action_space),
        "candidates": (size - CONTEXT) // FIELDS if belief and network != "context" else None,
        "rounds": None if network == "context" else view.radio.rounds,
        "pilots": None if belief else view.radio.pilots,
        "beams": None if belief else [len(view.radio.rx), len(view.radio.tx)],
        "observation_size": size,
        "action_size": action_size(view.action_space),
    }
    if isinstance(view, NetworkView):  # whose spaces go by the receive beams alone
        interface |= {"observation": "network", "pilots": None, "beams": [len(view.radio.rx)]}
        interface["action"] = "menu" if interface["action"] == "menu" else "choices"
    return interface


class LinkPolicyAgent:
    """A policy of tilts also plays where the action is "shares"."""

    def __init__(self, policy: Policy, view: View) -> None:
        self.policy = policy
        self._space = view.action_space
        self._rounds = view.radio.rounds
        self._size = view.observation.shape[1]
        trained, here = policy.metadata["interface"], link_interface(view)
        self._spread = (trained["action"], here["action"]) == ("tilts", "shares")
        del here["observation_size"], here["action_size"]  # they follow from the rest
        if self._spread:
            del here["action"]
        check_fit(trained, here)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], Any]:
        values = checked_observation(observation, self._size)
        batch = values.reshape(-1, self._size)
        if self.policy.metadata["network"] == "lstm":
            if episode_start is not None:
                state = reset_rows(state, episode_start)
            outputs, state = self.policy.recur(batch, state)
        else:
            outputs = self.policy.forward(batch)
        if isinstance(self._space, spaces.Box):
            tilts = shares_of_tilts(outputs, batch, self._rounds) if self._spread else outputs
            actions: NDArray[Any] = tilts.astype(np.float32)
        else:
            edges = np.cumsum(getattr(self._space, "nvec", [0]))[:-1]
            actions = np.column_stack(
                [part.argmax(axis=1) for part in np.split(outputs, edges, axis=1)]
            )
        return actions.reshape(values.shape[:-1] + (self._space.shape or ())), state


class MapPolicyAgent(MapAgent):
    def __init__(self, policy: Policy, view: View) -> None:
        super().__init__(policy.weights, policy.metadata, view.radio)
        self.policy = policy


def policy_agent(policy: Policy, view: View) -> Agent:
    trained, here = policy.metadata["interface"], link_interface(view)
    if "map" not in (trained["observation"], here["observation"]):
        return LinkPolicyAgent(policy, view)
    check_fit(
        trained,
        {key: here[key] for key in ("observation", "observation_version", "action", "rounds")},
    )
    check_sensors(trained, view.radio)
    return MapPolicyAgent(policy, view)


def check_sensors(trained: dict[str, Any], radio: Radio) -> None:
    if not set(trained["sensors"]) <= set(radio.sensors):
        names = ",".join(trained["sensors"])
        raise AgentError(f"The policy reads sensors. Give sensors={names!r} (--sensors {names}).")


class ZeroAction:
    """`search`, in the environment that runs its receiver."""

    def __init__(self, space: spaces.Space[Any]) -> None:
        self._space = space

    def predict(self, observation: ArrayLike, *_: Any, **__: Any) -> tuple[NDArray[Any], None]:
        shape = np.shape(observation)[:-1] + (self._space.shape or ())
        return np.zeros(shape, self._space.dtype), None


def link_agent(name: Any, config: LinkConfig) -> Agent:
    view = make_view(config, 1)
    if name == "search" and config.observation == "belief":
        return ZeroAction(view.action_space)
    policy: Any = shipped.link_policy_for(config) if name == "ppo" else name
    policy = shipped.NEURAL if name == "neural" else policy
    if str(policy).lower().endswith(".npz"):
        policy = Policy.load(policy)
    if not (isinstance(policy, Policy) and policy.on_link):
        raise AgentError(
            f"{name} is no agent for this environment. Give search (with the belief), ppo, neural, "
            "or a link's policy file; beamgym_agents.compare and play_frame play any tracker."
        )
    return policy_agent(policy, view)


def agent_view(agent: Any, config: LinkConfig) -> LinkConfig:
    """The form of the environment that a model was made for, as far as its spaces tell."""
    if not hasattr(agent, "action_space"):
        return config
    action = action_kind(agent.action_space)
    size = agent.observation_space.shape[0]
    outputs = action_size(agent.action_space)
    if action in ("shares", "tilts") and size - outputs < CONTEXT:
        action = "scores"  # a map's observation is hardly longer than its action
    if (action, outputs, size) == ("shares", WEIGHTS, map_size(config.radio)):
        belief = config.action == action and size == FIELDS * (config.candidates or 0) + CONTEXT
        action = action if belief else "weights"
    observation = next(name for name, actions in ACTIONS.items() if action in actions)
    if config.in_network:
        config = config.with_spaces("network", "menu" if action == "menu" else "choices", "rate")
    elif (observation, action) != (config.observation, config.action):
        config = config.with_spaces(observation, action, "gain")
    view = make_view(config, 1)
    if size != view.observation.shape[1] or agent.action_space != view.action_space:
        raise AgentError(
            "the model's spaces are not those of this link. Pass the keywords that it was trained "
            "with, such as pilots, rounds, candidates and sensors. Stacked frames are not played."
        )
    return config
