"""Settings for training runs that take a second or two."""

import agents
from agents import Settings
from nomagym import Scenario

SMALL = Scenario(devices=(5, 4, 4), subcarriers=6)
QUICK = {"envs": 8, "batch_size": 64, "checkpoint_every": 512, "validation_ttis": 8, "test_ttis": 4}
FLAGS = [word for k, v in QUICK.items() for word in (f"--{k.replace('_', '-')}", str(v))]


def train(folder, **changes):
    settings = Settings(**{"scenario": SMALL, "steps": 1024, **QUICK, **changes})
    return agents.train(settings, folder, progress=False)
