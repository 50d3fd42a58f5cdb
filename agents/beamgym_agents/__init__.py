"""Reference agents, learned policies and fair comparisons for beamgym."""

from beamgym_agents.agent import Agent, StatelessAgent
from beamgym_agents.experiments.comparison import compare
from beamgym_agents.learned.policy import Policy
from beamgym_agents.reference.agents import Allocator
from beamgym_agents.registry import NAMES, make, tracks

__all__ = ["NAMES", "Agent", "Allocator", "Policy", "StatelessAgent", "compare", "make", "tracks"]
