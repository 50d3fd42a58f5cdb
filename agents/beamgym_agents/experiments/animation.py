"""Agents side by side on the same frames, as a GIF."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np

from beamgym.envs.actions import action_space
from beamgym.envs.core import Core
from beamgym.envs.screen import FPS
from beamgym.envs.viewer import Viewer
from beamgym_agents.experiments.evaluation import Progress, Run, checked_answer
from beamgym_agents.experiments.seeds import stream_seed
from beamgym_agents.experiments.style import plain
from beamgym_agents.registry import make


def animate(runs: Sequence[Run], progress: Progress) -> bytes:
    from PIL import Image

    panels: list[list[np.ndarray]] = []
    blocks = runs[0].config.blocks
    total = sum(run.frames for run in runs) * blocks
    for run in runs:
        core, agent = Core(run.config, 1), make(run.source, run.config)
        viewer, shape = Viewer(core, 0), (1, *action_space(run.config).shape)
        viewer.title = f"{plain(run.agent)[-16:]} ({run.config.observation})"
        core.links.seed(0, stream_seed(run.purpose, run.seed))
        panels.append([])
        for picture in range(run.frames * blocks):
            if picture % blocks == 0:
                core.reset(core.rows)
                state = None
            else:
                first = np.array([picture % blocks == 1])
                seen = core.observation.copy()
                answer = agent.predict(seen, state=state, episode_start=first, deterministic=True)
                action, state = checked_answer(run, answer, shape)
                core.step(core.rows, action)
            viewer.record()
            panels[-1].append(np.asarray(viewer.render()))
            progress(sum(map(len, panels)), total)
    images = [
        Image.fromarray(np.hstack(row)).quantize(128, Image.Quantize.FASTOCTREE)
        for row in zip(*panels, strict=True)
    ]
    gif = BytesIO()
    images[0].save(
        gif, "GIF", save_all=True, append_images=images[1:], duration=1600 // FPS, loop=0
    )
    return gif.getvalue()
