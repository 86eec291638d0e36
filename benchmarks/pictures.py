"""The docs' pictures: `ppo` on a TTI of `paper`, `ppo-stale` on a timeline, and a sweep."""

from pathlib import Path

import gymnasium as gym
import torch
from PIL import Image

import agents
from agents.export import network_of
from nomagym import Traffic
from nomagym.basics import seeds
from nomagym.views import figures, schedule_picture

network = network_of(agents.load("ppo"))
env = gym.make("NomaSlice-v0", render_mode="rgb_array")
observation, _ = env.reset(seed=seeds.TEST[0])
frames, done = [env.render()], False
while not done:
    scores, _ = network({key: torch.from_numpy(part[None]) for key, part in observation.items()})
    observation, reward, done, _, _ = env.step(int(scores.argmax()))
    if reward:  # the picture changes when a device is complete
        frames.append(env.render())

palette = Image.fromarray(frames[-1]).quantize(64, Image.Quantize.MAXCOVERAGE)
images = [Image.fromarray(f).quantize(palette=palette, dither=Image.Dither.NONE) for f in frames]
folder = Path(__file__).parent.parent / "docs" / "images"
durations = [250] * (len(images) - 1) + [3000]
images[0].save(
    folder / "episode.gif", save_all=True, append_images=images[1:], duration=durations, loop=0
)

timeline = Traffic.load("stale").sample(seeds.TEST[0])
schedule = timeline.play(agents.load("ppo-stale"))
figures.save(schedule_picture.draw(timeline, schedule), folder / "timeline.png")

methods, correlations = ["ppo-stale", "olla", "urgency"], [0.5, 0.7, 0.8, 0.9, 0.99]
agents.sweep(methods, "stale", "correlation", correlations, metric="share", ttis=20).save(
    folder / "sweep.png"
)
