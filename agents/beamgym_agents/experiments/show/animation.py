"""Agents side by side on the same frames."""

import itertools
from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np

from beamgym.envs.frame.core import Core
from beamgym.envs.frame.drawing import Viewer
from beamgym.envs.link.timeline import draw_timeline
from beamgym.envs.screen import FPS, new_figure, pixels
from beamgym_agents.experiments.play.frame_play import checked_answer
from beamgym_agents.experiments.play.replay import blocks_of
from beamgym_agents.experiments.play.run import Progress, Run
from beamgym_agents.experiments.play.seeds import stream_seed
from beamgym_agents.experiments.show.style import plain
from beamgym_agents.registry import make_for_play

STILLS = 6  # of each frame of a link, in a GIF


def animate(runs: Sequence[Run], frames: Sequence[int], progress: Progress) -> bytes:
    from PIL import Image

    panels: list[list[np.ndarray]] = []
    blocks = runs[0].config.blocks
    total = len(runs) * len(frames) * blocks
    for run in runs:
        core, agent = Core(run.config, 1), make_for_play(run.source, run.config)
        viewer, shape = Viewer(core, 0), (1, *(core.action_space.shape or ()))
        viewer.title = f"{plain(run.agent)[-16:]} ({run.config.observation})"
        core.links.seed(0, stream_seed(run.purpose, run.seed))
        panels.append([])
        for picture in range(len(frames) * blocks):
            if picture % blocks == 0:
                core.reset(core.rows, numbers=frames[picture // blocks])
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


def timelines(runs: Sequence[Run], frames: Sequence[int], suffix: str, progress: Progress) -> bytes:
    """Trackers on a link, one under the other: a GIF that runs through the frames one after
    another, or one picture with the frames side by side."""
    from PIL import Image

    played = [[blocks_of(run, frame) for run in runs] for frame in frames]

    def picture(columns: Sequence[int], shown: int | None = None) -> Any:
        figure = new_figure((8.0 * len(columns), 3.6 * len(runs)))
        figure.set_layout_engine("constrained")
        parts = figure.subfigures(len(runs), len(columns), squeeze=False)
        for (n, run), (column, own) in itertools.product(enumerate(runs), enumerate(columns)):
            blocks, title = played[own][n], f"{plain(run.agent)}, frame {frames[own]}"
            draw_timeline(parts[n, column], blocks[:shown], run.config.radio, title)
            parts[n, column].axes[0].set_xlim(0.5, len(blocks) + 0.5)
        return figure

    out = BytesIO()
    if suffix != ".gif":
        picture(range(len(frames))).savefig(out, format=suffix[1:])
        return out.getvalue()
    cuts = [
        (n, cut)
        for n, own in enumerate(played)
        for cut in np.unique(np.linspace(0, len(own[0]), STILLS + 1).astype(int))
        if cut
    ]
    images = []
    for n, cut in cuts:
        images.append(
            Image.fromarray(pixels(picture([n], cut))).quantize(64, Image.Quantize.FASTOCTREE)
        )
        progress(len(images), len(cuts))
    images[0].save(out, "GIF", save_all=True, append_images=images[1:], duration=700, loop=0)
    return out.getvalue()
