"""Whether an agent may play a run, and what its row must then say. No test plays the steps that a
model or a policy was fitted to."""

from typing import Any

import numpy as np

from beamgym import BeamGymError, load_recording
from beamgym.errors import AgentError, SeenError, unwarned
from beamgym.io import Traces
from beamgym.radio.limits import MAX_BEAMS
from beamgym.support.seen import Seen
from beamgym.worlds.catalog import scenario_of, seen_in
from beamgym_agents import registry, tracking
from beamgym_agents.evaluate.referee import make_tracker
from beamgym_agents.evaluate.run import Run
from beamgym_agents.learned import shipped
from beamgym_agents.learned.neural.playing import NeuralTracker
from beamgym_agents.learned.policy import Policy
from beamgym_agents.trackers.adapters import GymAgent

MAKING = "(while the tracker was made)"


def admit(run: Run) -> dict[str, Any]:
    """Facts for its result. It raises an `AgentError` or a `SeenError` if the agent cannot play."""
    config = run.config
    agent = run.source
    tracker = None
    if run.on_link:
        tracker = _made(run)
    else:
        agent = registry.make_for_play(run.source, config)
    facts = {"reference": tracking.is_reference(run.source), "notes": list[str]()}
    facts |= shipped.provenance(run.source, config)
    notes: Any = facts["notes"]
    policy = shipped.policy_behind(run.source, config) or getattr(agent, "policy", None)
    seen = policy.seen if isinstance(policy, Policy) else Seen()
    if trace := getattr(tracker, "fitted_to", None):
        seen = seen_in(load_recording(trace))
    check_unseen(run.agent, seen, config, run.purpose)
    if seen.sites and run.on_link and seen.sites & config.seen().sites:
        facts["knows_site"] = True
        notes.append(f"{run.agent} knows this site: it trained there, on other routes.")
    senses = hasattr(tracker, "sense") and not isinstance(tracker, GymAgent | NeuralTracker)
    if senses and config.scenario.has_sensors and not config.sensors:
        notes.append(f"{run.agent} can sense, but is told nothing: there are no sensors.")
    if isinstance(run.source, Policy) and run.source.on_link and "config" in run.source.metadata:
        there, here = scenario_of(run.source.metadata["config"]).name, config.scenario.name
        if there != here:
            where = f"{there}, on {run.source.metadata['env']}"
            notes.append(f"{run.agent} trained in another world: {where}. This is {here}.")
    return facts


def declined(error: BaseException) -> bool:
    """Whether a tracker raised this when it was given its radio, or does not fit it."""
    return isinstance(error, AgentError) or MAKING in getattr(error, "__notes__", ())


def _made(run: Run) -> Any:
    factory = tracking.factory(run.source, run.config)
    try:
        return make_tracker(run.agent, factory, run.config.radio)
    except BeamGymError as error:
        raise AgentError(str(error)) from None
    except MemoryError:
        raise
    except Exception as error:
        error.add_note(MAKING)
        raise


SPLIT_IT = "Fit on --trace.part 0,0.75 and test on --trace.part 0.75,1"


def check_unseen(who: str, seen: Seen, config: Any, purpose: str) -> None:
    """Tuning may share steps with training, since no test shares them."""
    if purpose != "test" or not seen.steps or config.trace is None:
        return
    with unwarned():
        traces = config.recording
    played = np.concatenate([traces.step_ids[traces.steps(t)] for t in traces.chosen])
    if shared := int(seen.covers(played).sum()):
        keys = {key: value for key, value in config.scenario.keys.items() if key != "part"}
        with unwarned():
            whole = load_recording(keys, MAX_BEAMS, MAX_BEAMS)
        raise SeenError(
            f"{who} was fitted to {shared:,} of the {played.size:,} steps that this test plays, "
            f"which would flatter it. {_remedy(seen, whole)}. To play them all the same, give "
            'compare purpose="training" (--purpose training).'
        )


def _remedy(seen: Seen, traces: Traces) -> str:
    """What is left of these traces."""
    begin, end, unseen = 1.0, 0.0, []  # the shares between which all that was seen lies
    for trace in traces.chosen:
        covered = seen.covers(traces.step_ids[traces.steps(trace)])
        if covered.any():
            first, last = np.flatnonzero(covered)[[0, -1]]
            begin, end = min(begin, first / covered.size), max(end, (last + 1) / covered.size)
        else:
            unseen.append(trace)
    before, after = np.floor(begin * 100 + 1e-9) / 100, np.ceil(end * 100 - 1e-9) / 100
    if after < 1 and 1 - after >= before:
        return f"Test on another part: --trace.part {after:g},1"
    if before > 0:
        return f"Test on another part: --trace.part 0,{before:g}"
    if unseen and unseen == [trace for trace in traces.chosen if trace % 4 == 3]:
        return "Test on the other traces: --trace.split test"
    if unseen:
        names = ",".join(traces.names[trace] for trace in unseen[:8])
        return f"Test on other traces, such as --trace.names {names}"
    return f"No part of it is left. {SPLIT_IT}"
