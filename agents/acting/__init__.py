"""Acting on trained weights, in compiled code: no torch and no solver."""

from agents.acting.agent import Agent

__all__ = ["Agent"]
