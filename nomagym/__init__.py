"""NOMA network slicing in Gymnasium. Importing it registers the environments.

The names in `__all__` are the public ones.
"""

import gymnasium

from nomagym.allocation import Allocation, Grant, Scheduler
from nomagym.basics import notebooks, old_pickles, version
from nomagym.basics.checks import InputError
from nomagym.comparison.evaluation import evaluate
from nomagym.comparison.results import Comparison
from nomagym.device import Device
from nomagym.engine.columns import (
    CELL_COLUMNS,
    CLUSTER_CELL_COLUMNS,
    CLUSTER_REQUEST_COLUMNS,
    ENERGY_CELL_COLUMNS,
    ENERGY_DEVICE_COLUMNS,
    REQUEST_COLUMNS,
    STALE_CELL_COLUMNS,
    STALE_REQUEST_COLUMNS,
    TRAFFIC_CELL_COLUMNS,
    TRAFFIC_REQUEST_COLUMNS,
    UTILITY_CELL_COLUMNS,
)
from nomagym.envs.parallel_entry import parallel_env
from nomagym.physics.equations import Physics
from nomagym.physics.problem import ClusterTTI
from nomagym.policies.scheduler import from_policy
from nomagym.problem import Problem, Request, allocate
from nomagym.scenario import Scenario
from nomagym.suite.tasks import CLUSTER_TASKS, TASKS, Task
from nomagym.trace import Trace
from nomagym.traffic.pattern import Traffic
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Packet, Timeline
from nomagym.tti import TTI
from nomagym.verification import verify

__version__ = version.VERSION

__all__ = [
    "CELL_COLUMNS",
    "CLUSTER_CELL_COLUMNS",
    "CLUSTER_REQUEST_COLUMNS",
    "CLUSTER_TASKS",
    "ENERGY_CELL_COLUMNS",
    "ENERGY_DEVICE_COLUMNS",
    "REQUEST_COLUMNS",
    "STALE_CELL_COLUMNS",
    "STALE_REQUEST_COLUMNS",
    "TASKS",
    "TRAFFIC_CELL_COLUMNS",
    "TRAFFIC_REQUEST_COLUMNS",
    "TTI",
    "UTILITY_CELL_COLUMNS",
    "Allocation",
    "ClusterTTI",
    "Comparison",
    "Device",
    "Grant",
    "InputError",
    "Packet",
    "Physics",
    "Problem",
    "Request",
    "Scenario",
    "Schedule",
    "Scheduler",
    "Task",
    "Timeline",
    "Trace",
    "Traffic",
    "allocate",
    "evaluate",
    "from_policy",
    "parallel_env",
    "verify",
]

old_pickles.register()
notebooks.drop_missing_backend()

for _id, _single, _batch in (
    ("NomaSlice-v0", "nomagym.env:NomaSliceEnv", "nomagym.vector:NomaSliceVectorEnv"),
    ("NomaTraffic-v0", "nomagym.env:NomaTrafficEnv", "nomagym.vector:NomaTrafficVectorEnv"),
    ("NomaStale-v0", "nomagym.env:NomaStaleEnv", "nomagym.vector:NomaStaleVectorEnv"),
    ("NomaEnergy-v0", "nomagym.env:NomaEnergyEnv", "nomagym.vector:NomaEnergyVectorEnv"),
    ("NomaCluster-v0", "nomagym.env:NomaClusterEnv", "nomagym.vector:NomaClusterVectorEnv"),
):
    gymnasium.register(_id, entry_point=_single, vector_entry_point=_batch)
