"""Trained weights as a scheduler. Acting needs neither torch nor a solver."""

from agents.acting.agent import SHIPPED, Agent, folder_of, load

__all__ = ["SHIPPED", "Agent", "folder_of", "load"]
