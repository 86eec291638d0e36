"""Acting on trained weights, in compiled code: no torch and no solver."""

from typing import Any

from agents.acting.agent import Agent
from agents.acting.cluster_agent import ClusterAgent
from agents.acting.power_agent import PowerAgent
from agents.runs import run_files
from nomagym.kinds import CLUSTERS, ENERGY

__all__ = ["Agent", "agent_for"]

_CLASSES = {ENERGY: PowerAgent, CLUSTERS: ClusterAgent}


def agent_for(settings: Any, weights: run_files.Arrays, *others: Any, **named: Any) -> Agent:
    """An `Agent`, of the class that its `kind` needs."""
    return _CLASSES.get(named["kind"], Agent)(settings, weights, *others, **named)
