"""Acting on trained weights, in compiled code: no torch and no solver."""

from agents.acting.agent import Agent
from agents.acting.power_agent import agent_for

__all__ = ["Agent", "agent_for"]
