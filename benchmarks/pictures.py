"""The manual's pictures of results. Name some of the functions below, to draw only those."""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import torch
from PIL import Image

import agents
from agents.export import network_of
from nomagym import Traffic
from nomagym.basics import seeds
from nomagym.views import curves, figures, schedule_picture

FOLDER = Path(__file__).parent.parent / "docs" / "images"


def episode():
    network = network_of(agents.load("ppo-v2"))
    env = gym.make("NomaSlice-v0", render_mode="rgb_array")
    observation, _ = env.reset(seed=seeds.TEST[0])
    frames, done = [env.render()], False
    while not done:
        scores, _ = network(
            {key: torch.from_numpy(part[None]) for key, part in observation.items()}
        )
        observation, reward, done, _, _ = env.step(int(scores.argmax()))
        if reward:  # the picture changes when a device is complete
            frames.append(env.render())

    palette = Image.fromarray(frames[-1]).quantize(64, Image.Quantize.MAXCOVERAGE)
    images = [
        Image.fromarray(f).quantize(palette=palette, dither=Image.Dither.NONE) for f in frames
    ]
    durations = [250] * (len(images) - 1) + [3000]
    images[0].save(
        FOLDER / "episode.gif", save_all=True, append_images=images[1:], duration=durations, loop=0
    )


def timeline():
    timeline = Traffic.load("stale").sample(seeds.TEST[0])
    schedule = timeline.play(agents.load("ppo-stale-v2"))
    figures.save(schedule_picture.draw(timeline, schedule), FOLDER / "timeline.png")


def sweep():
    methods, correlations = ["ppo-stale-v2", "olla", "urgency"], [0.5, 0.7, 0.8, 0.9, 0.99]
    agents.sweep(methods, "stale", "correlation", correlations, metric="share", ttis=20).save(
        FOLDER / "sweep.png"
    )


def reference_curves():
    agents.curves([], reference="traffic").save(FOLDER / "curves.png")


def learners():
    agents.score([], "budget").save_curves(FOLDER / "learners.png")


def mistakes():
    """Those of the last policy on the manual's page about explaining."""
    page = (FOLDER.parent / "explain.md").read_text(encoding="utf-8")
    names = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    names["explanation"].save(FOLDER / "mistakes.png")


def price():
    methods, prices = ["ppo-energy", "forecast", "thrifty"], [0, 0.25, 0.5, 1, 2]
    comparisons = agents.sweep(methods, "energy", "energy_price", prices, ttis=10).comparisons
    with curves.journal_figure(curves.COLUMN_IN, curves.HEIGHT_IN) as figure:
        axes = figure.subplots()
        for method, style in curves.styles(methods, {name: name for name in methods}).items():
            watts = [each.services[method]["power_w"].mean for each in comparisons]
            packets = [each.summaries[method].devices for each in comparisons]
            axes.plot(watts, packets, label=method, **style)
            if method == "ppo-energy":
                for value, *point in zip(prices, watts, packets, strict=True):
                    axes.annotate(value, point, xytext=(4, -9), textcoords="offset points")
        axes.set(xlabel="mean power (W)", ylabel="packets delivered per timeline")
        axes.margins(0.1)
        axes.legend()
    figures.save(figure, FOLDER / "price.png")


if __name__ == "__main__":
    for picture in (episode, timeline, sweep, reference_curves, learners, mistakes, price):
        if picture.__name__ in (sys.argv[1:] or [picture.__name__]):
            picture()
