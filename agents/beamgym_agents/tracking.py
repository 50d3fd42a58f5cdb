"""Making a tracker for a link, from whatever `registry.resolve` gives."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from beamgym import BeamGymError, LinkConfig, Radio, Tracker
from beamgym.envs.link.belief import BeliefView
from beamgym.envs.link.map import MapView
from beamgym.envs.link.network import NetworkView
from beamgym.envs.link.samples import SamplesView
from beamgym.envs.link.simulator import make_view
from beamgym.errors import AgentError
from beamgym.support import checks
from beamgym.support.naming import check_options, split_options
from beamgym_agents import registry
from beamgym_agents.learned import shipped
from beamgym_agents.learned.link_agents import agent_view, check_sensors, policy_agent
from beamgym_agents.learned.neural.playing import NeuralTracker, split_weights
from beamgym_agents.learned.neural.weights import is_complete
from beamgym_agents.learned.policy import Policy
from beamgym_agents.trackers.a3 import A3Procedure
from beamgym_agents.trackers.adapters import FrameAgent, as_tracker, frame_config
from beamgym_agents.trackers.agile import Agile
from beamgym_agents.trackers.bandit import Bandit
from beamgym_agents.trackers.climb import Climb
from beamgym_agents.trackers.compressive import Compressive
from beamgym_agents.trackers.defaults import UNTUNED, written_defaults
from beamgym_agents.trackers.ekf import Ekf
from beamgym_agents.trackers.flow import Flow
from beamgym_agents.trackers.foresight import Foresight
from beamgym_agents.trackers.hiepm import Hiepm
from beamgym_agents.trackers.hierarchy import Hierarchy
from beamgym_agents.trackers.kalman_map import KalmanMap
from beamgym_agents.trackers.mlp import Mlp
from beamgym_agents.trackers.particles import Particles
from beamgym_agents.trackers.predictor import Fixed
from beamgym_agents.trackers.procedure import Procedure
from beamgym_agents.trackers.references import Genie, Limit, Oracle
from beamgym_agents.trackers.scan import Scan
from beamgym_agents.trackers.search import SearchTracker

TRACKERS: dict[str, Callable[..., Tracker]] = {
    "scan": Scan,
    "climb": Climb,
    "hierarchy": Hierarchy,
    "ekf": Ekf,
    "particles": Particles,
    "bandit": Bandit,
    "search": SearchTracker,
    "map": KalmanMap,
    "hiepm": Hiepm,
    "compressive": Compressive,
    "procedure": Procedure,
    "flow": Flow,
    "fixed": Fixed,
    "mlp": Mlp,
    "oracle": Oracle,
    "limit": Limit,
}
NETWORK_TRACKERS: dict[str, Callable[..., Tracker]] = {
    "procedure": A3Procedure,
    "agile": Agile,
    "oracle": Foresight,
}
NAMES = (*TRACKERS | NETWORK_TRACKERS, "neural", *registry.NAMES)
# The options that have an upper limit.
MOST = (
    dict.fromkeys(("blur", "ends"), 0.5)
    | dict.fromkeys(("persistence", "explore", "sharing", "jump", "angular"), 0.999)
    | dict.fromkeys(("learn", "forget", "momentum"), 0.999)
    | dict.fromkeys(("floor", "speed", "moving", "refill", "scout", "own"), 1.0)
)
SWITCHES = ("untuned", "fitted", "velocity")
COUNTS = ("points", "steps")  # whole numbers whose default is None
Factory = Callable[[Radio], Tracker]


def built_ins(in_network: bool) -> dict[str, Callable[..., Tracker]]:
    return NETWORK_TRACKERS if in_network else TRACKERS


def names_a_tracker(agents: Iterable[Any]) -> bool:
    names = {name.partition("@")[0] for name in agents if isinstance(name, str)}
    return not names.isdisjoint([*TRACKERS, *NETWORK_TRACKERS, "neural"])


def is_reference(source: Any) -> bool:
    kind = TRACKERS.get(source.partition("@")[0]) if isinstance(source, str) else None
    return isinstance(kind, type) and issubclass(kind, Genie)


def factory(source: Any, config: LinkConfig) -> Factory:
    """What makes the tracker from a radio. Only built-in ones get the motion model as well."""
    if source == "ppo":
        source = shipped.link_policy_for(config)
    if isinstance(source, str) and source.partition("@")[0] == "neural":
        check_options("neural", split_options(source)[1], [])
        source = Policy.load(shipped.NEURAL)
    if registry.is_ready(source):
        view = agent_view(source, config)
        return lambda radio: as_tracker(make_view(view, 1), source)
    if isinstance(source, Policy) and source.on_link:
        return partial(_link_policy, source, config)
    if isinstance(source, Policy):
        return _frame_agent(source, source.track, {}, config)
    if not isinstance(source, str):
        return source  # type: ignore[no-any-return]
    name, options = split_options(source)
    kinds = built_ins(config.in_network)
    if config.in_network and name not in kinds:
        raise AgentError("it knows no cells, and does not keep to one receive beam in a block.")
    if name in NETWORK_TRACKERS and name not in kinds:
        raise AgentError("it plays only in a network. Use --env BeamLinkNetwork-v0.")
    if name == "limit" and (config.channel_kind in ("trace", "world") or config.paths > 1):
        raise AgentError("it is a limit only for one path of the drift or the chain.")
    if name in kinds:
        check_options_of(source, config.in_network)
        if "motion_model" in written_defaults(kinds[name]):
            options["motion_model"] = config.model()
        untuned = UNTUNED[name] if options.pop("untuned", 0) else {}
        return partial(_built_in, kinds[name], untuned | options)
    tracks = registry.tracks(name)
    track = checks.choice("track", options.pop("track", tracks[0]), tracks)
    return _frame_agent(name, track, options, config)


def _built_in(kind: Callable[..., Tracker], options: dict[str, Any], radio: Radio) -> Tracker:
    try:
        return kind(radio, **options)
    except BeamGymError as error:
        raise AgentError(str(error)) from None


def check_options_of(source: Any, in_network: bool = False) -> None:
    """A built-in tracker's are numbers that are not negative, and whole where their default is."""
    kinds = built_ins(in_network)
    if not isinstance(source, str) or (name := source.partition("@")[0]) not in kinds:
        return
    options, defaults = split_options(source)[1], written_defaults(kinds[name])
    if name in UNTUNED and not in_network:
        defaults["untuned"] = False
    check_options(name, options, [key for key in defaults if key != "motion_model"])
    for key, value in options.items():
        if key in SWITCHES:
            checks.whole(f"{name}'s {key}", int(value) if type(value) is bool else value, 0, 1)
        elif key in COUNTS or type(defaults[key]) is int:
            checks.whole(f"{name}'s {key}", value, 1, 10**5)
        else:
            checks.number(f"{name}'s {key}", value, 0, MOST.get(key, 1e9))


def _frame_agent(source: Any, track: str, options: dict[str, Any], config: LinkConfig) -> Factory:
    told = frame_config(config, track)
    return lambda radio: FrameAgent(radio, told, registry.make(source, told, **options))


def _link_policy(policy: Policy, config: LinkConfig, radio: Radio) -> Tracker:
    fits = policy.metadata["interface"]
    if (fits["observation"] == "network") != config.in_network:
        raise AgentError(
            "a policy plays in the network only if it trained there, and then only there."
        )
    if config.in_network:
        view: Any = NetworkView(radio, 1, fits["action"] == "menu")
    elif fits["observation"] == "samples":
        view = SamplesView(radio, 1)
    elif fits["observation"] == "map":
        if is_complete(split_weights(policy.weights)[0]):
            check_sensors(fits, radio)
            return NeuralTracker(policy.weights, policy.metadata, radio)
        view = MapView(radio, 1)
    else:
        candidates = max(fits["candidates"] or config.candidates or 0, config.pilots)
        view = BeliefView(radio, 1, candidates, fits["action"], config.model())
    return as_tracker(view, policy_agent(policy, view))
