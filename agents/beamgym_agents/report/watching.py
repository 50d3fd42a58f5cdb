"""Agents side by side on the same frames."""

import itertools
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from beamgym import Radio
from beamgym.envs.frame.drawing import FrameRenderer
from beamgym.envs.frame.simulator import FrameSimulator
from beamgym.envs.link.timeline import Block, draw_timeline
from beamgym.envs.rendering import FPS, new_figure, pixels
from beamgym.link.scoring import OUTAGE_DB
from beamgym.worlds.channel import Channel
from beamgym_agents.evaluate.frame_play import checked_answer
from beamgym_agents.evaluate.replay import blocks_of
from beamgym_agents.evaluate.run import Progress, Run, stream_seed
from beamgym_agents.registry import make_for_play
from beamgym_agents.report.style import plain

STILLS = 6  # of each frame of a link, in a GIF


def animate(runs: Sequence[Run], frames: Sequence[int], progress: Progress) -> bytes:
    panels: list[list[np.ndarray]] = []
    blocks = runs[0].config.blocks
    total = len(runs) * len(frames) * blocks
    for run in runs:
        core, agent = FrameSimulator(run.config, 1), make_for_play(run.source, run.config)
        viewer, shape = FrameRenderer(core, 0), (1, *(core.action_space.shape or ()))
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
    return _gif([np.hstack(row) for row in zip(*panels, strict=True)], 128, 1600 // FPS)


def timelines(runs: Sequence[Run], frames: Sequence[int], suffix: str, progress: Progress) -> bytes:
    """Trackers on a link, one under the other: a GIF that runs through the frames one after
    another, or one picture with the frames side by side. Each is beside the world's map, if any."""
    played = [[blocks_of(run, frame) for run in runs] for frame in frames]
    width = 10.5 if played[0][0][1].has_map else 8.0

    def picture(places: Sequence[int], shown: int | None = None) -> Any:
        figure = new_figure((width * len(places), 3.6 * len(runs)))
        figure.set_layout_engine("constrained")
        parts = figure.subfigures(len(runs), len(places), squeeze=False)
        for (row, run), (column, place) in itertools.product(enumerate(runs), enumerate(places)):
            blocks, channel = played[place][row]
            part, radio = parts[row, column], run.config.radio
            title = f"{plain(run.agent)}, frame {frames[place]}"
            if channel.has_map:
                beside, part = part.subfigures(1, 2, width_ratios=[1, 2])
                _draw_map(beside.subplots(), channel, blocks[:shown], radio)
                title += f", at {plain(Path(channel.labels(0)['source']).name)}"
            draw_timeline(part, blocks[:shown], radio, title)
            part.axes[0].set_xlim(0.5, len(blocks) + 0.5)
        return figure

    if suffix != ".gif":
        picture(range(len(frames))).savefig(out := BytesIO(), format=suffix[1:])
        return out.getvalue()
    cuts = []
    for place, ((blocks, _), *_) in enumerate(played):
        ends = np.unique(np.linspace(0, len(blocks), STILLS + 1).astype(int))
        cuts += [(place, end) for end in ends[1:]]
    images = []
    for place, end in cuts:
        images.append(pixels(picture([place], end)))
        progress(len(images), len(cuts))
    return _gif(images, 64, 700)


def _draw_map(axes: Any, channel: Channel, blocks: Sequence[Block], radio: Radio) -> None:
    """At the last of these blocks that had service."""
    now = next((block for block in blocks[::-1] if block.loss_db >= 0), blocks[-1])
    outages = np.array([block.number for block in blocks if block.loss_db > OUTAGE_DB], np.int64)
    served = np.array([block.served for block in blocks[: now.number]])
    channel.draw_map(axes, 0, radio, served, outages)


def _gif(pictures: Sequence[np.ndarray], colours: int, milliseconds: int) -> bytes:
    from PIL import Image

    first, *rest = (
        Image.fromarray(p).quantize(colours, Image.Quantize.FASTOCTREE) for p in pictures
    )
    first.save(
        out := BytesIO(), "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0
    )
    return out.getvalue()
