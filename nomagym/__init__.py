"""NOMA network slicing in Gymnasium. Importing it registers the environments.

The names in `__all__` are the public ones.
"""

import sys

import gymnasium

from nomagym.allocation import Allocation, Grant, Scheduler
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison import intervals, outcome
from nomagym.comparison.evaluation import evaluate
from nomagym.comparison.results import Comparison
from nomagym.device import Device
from nomagym.engine.columns import (
    CELL_COLUMNS,
    REQUEST_COLUMNS,
    STALE_CELL_COLUMNS,
    STALE_REQUEST_COLUMNS,
    TRAFFIC_CELL_COLUMNS,
    TRAFFIC_REQUEST_COLUMNS,
)
from nomagym.policies.scheduler import from_policy
from nomagym.problem import Problem, Request
from nomagym.scenario import Scenario
from nomagym.trace import Trace
from nomagym.traffic.pattern import Traffic
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Packet, Timeline
from nomagym.tti import TTI
from nomagym.verification import verify

__version__ = "0.1.0"

__all__ = [
    "CELL_COLUMNS",
    "REQUEST_COLUMNS",
    "STALE_CELL_COLUMNS",
    "STALE_REQUEST_COLUMNS",
    "TRAFFIC_CELL_COLUMNS",
    "TRAFFIC_REQUEST_COLUMNS",
    "TTI",
    "Allocation",
    "Comparison",
    "Device",
    "Grant",
    "InputError",
    "Packet",
    "Problem",
    "Request",
    "Scenario",
    "Schedule",
    "Scheduler",
    "Timeline",
    "Trace",
    "Traffic",
    "evaluate",
    "from_policy",
    "verify",
]

# Stored pickles name these modules as they were.
sys.modules.update(
    {f"nomagym.{m.__name__.rpartition('.')[2]}": m for m in (checks, intervals, outcome)}
)

for _name in ("NomaSlice", "NomaTraffic", "NomaStale"):
    gymnasium.register(
        f"{_name}-v0",
        entry_point=f"nomagym.env:{_name}Env",
        vector_entry_point=f"nomagym.vector:{_name}VectorEnv",
    )
