"""NOMA network slicing as a Gymnasium environment. Importing it registers `NomaSlice-v0`.

The names in `__all__` are the public ones.
"""

import gymnasium

from nomagym.allocation import Allocation, Grant, Scheduler
from nomagym.checks import InputError
from nomagym.columns import CELL_COLUMNS, REQUEST_COLUMNS
from nomagym.comparison import Comparison
from nomagym.evaluation import evaluate
from nomagym.problem import Problem, Request
from nomagym.scenario import Scenario
from nomagym.trace import Trace
from nomagym.tti import TTI, Device
from nomagym.verification import verify

__version__ = "0.1.0"

__all__ = [
    "CELL_COLUMNS",
    "REQUEST_COLUMNS",
    "TTI",
    "Allocation",
    "Comparison",
    "Device",
    "Grant",
    "InputError",
    "Problem",
    "Request",
    "Scenario",
    "Scheduler",
    "Trace",
    "evaluate",
    "verify",
]

gymnasium.register(
    "NomaSlice-v0",
    entry_point="nomagym.env:NomaSliceEnv",
    vector_entry_point="nomagym.vector:NomaSliceVectorEnv",
)
