"""The truth of a link's frames as a data set. docs/export.md lists its arrays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from beamgym import BeamGymError, Codebook, LinkConfig, make_config
from beamgym.envs.registration import is_link, keywords_of
from beamgym.link.batch import Links
from beamgym.radio.codebook import lattice
from beamgym.support import checks, files
from beamgym.worlds.catalog import scenario_of
from beamgym.worlds.replay import window_of
from beamgym_agents.evaluate.run import Progress, stream_seed

PURPOSE_OF = {"train": "training", "tuning": "tuning", "test": "test"}
USUAL_POWERS = 2**24  # of a world with no end of frames, unless their number is given
OTHER_BYTES = 300  # at most, in a row of the other arrays
Arrays = dict[str, np.ndarray]


def config_for(env: str, split: str | None, keywords: Mapping[str, Any]) -> LinkConfig:
    """With no `split`, a user's trace is taken whole, and anything else is for training."""
    if not is_link(env):
        raise BeamGymError(f"{env} is no link. Export from a BeamLink id, such as BeamLink-v0.")
    merged = keywords_of(env, keywords)
    scenario = scenario_of(merged)
    if split and scenario.named_split not in (None, split):
        raise BeamGymError(
            f"The split is {split}, but the other keywords say {scenario.named_split}. Drop one."
        )
    chosen = scenario.split_to_export(split) if split else scenario.split("training")
    config: LinkConfig = make_config(env, **merged | chosen)
    if config.trace is not None and config.blocks:
        raise BeamGymError(
            "A recording is written as whole traces, since its stretches of --blocks overlap, and "
            "would count as independent. Drop --blocks here, and give it when you play the file."
        )
    return config


def data_set(
    config: LinkConfig, split: str, frames: int | None, seed: int, progress: Progress | None = None
) -> Arrays:
    """The frames that a comparison with this seed and purpose plays, in their order. The
    whole of a user's recording keeps the order of its file."""
    links, radio = config.make_links(1)[0], config.radio
    links.seed(0, stream_seed(PURPOSE_OF[split], seed))
    count, parts = _count(config, links, frames), dict[str, list[np.ndarray]]()
    order, seeds = np.arange(count), links.frames.seeds
    file_order = config.scenario.is_users and count == links.channel.cycle
    if file_order:
        order = np.argsort(window_of(seeds.repeat(count), order, count))
    for trace, number in enumerate(order.tolist()):
        powers = true_powers(links, number, _kind(config))
        blocks = len(powers)
        power = powers if radio.rx.narrow > 1 else powers[:, 0]
        frame: dict[str, Any] = {"power": power, "step": np.arange(blocks)}
        frame |= {"trace": trace, "frame": number} | links.channel.labels(0)
        frame["group"] = links.channel.groups_of(0, np.arange(1, blocks + 1))
        for name, values in frame.items():
            rows = values if np.ndim(values) else np.full(blocks, values)
            parts.setdefault(name, []).append(rows)
        if progress:
            progress(trace + 1, count)
    arrays = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    if not file_order:  # so that a replay meets the frames in this order, with the same noise
        arrays["frame_seed"] = np.array(seeds[0])
    if radio.in_network:
        arrays["cells"] = radio.tx.cells
    return arrays | {
        "beams": _laid_out(radio.tx),
        "beams_rx": _laid_out(radio.rx),
        "least_power": np.array(links.channel.least_snr),
    }


def replay_keywords(config: LinkConfig, arrays: Arrays) -> dict[str, Any]:
    """Those that give the data set's table the radio that it was made with."""
    keywords: dict[str, Any] = {"frames": int(arrays["trace"].max()) + 1, "pilots": config.pilots}
    if config.noisy:
        best = arrays["power"].reshape(len(arrays["step"]), -1).max(axis=1)
        keywords["snr_db"] = round(10 * float(np.log10(best.mean(dtype=np.float64) or 1)), 8)
    if config.measurement == "rsrp":
        keywords |= {"measurement": "rsrp", "rsrp_error_db": config.rsrp_error_db}
    for name in ("rounds", "delay", "start", "block_ms", "block_symbols"):
        if getattr(config, name) != getattr(LinkConfig, name):
            keywords[name] = getattr(config, name)
    return keywords


def true_powers(links: Links, number: int, kind: type) -> np.ndarray:
    """Play this frame on a single link, and return the narrow pairs' powers, (blocks, rx, tx)."""
    links.reset(links.rows, numbers=number)
    powers: list[np.ndarray] = []
    for _ in range(links.frames.steps[0]):
        links.advance(links.rows)
        powers.append(links.channel.sounder.snrs(0).astype(kind))
    return np.stack(powers)


def _count(config: LinkConfig, links: Links, frames: int | None) -> int:
    """By default each trace of a recording once, or each site equally often."""
    cycle, blocks = links.channel.cycle, config.frame_lengths.mean()
    pairs = config.radio.narrow_pairs
    recorded = config.trace is not None
    usual = cycle if recorded else cycle * math.ceil(USUAL_POWERS / (pairs * blocks * cycle))
    count = checks.whole("frames", usual if frames is None else frames, 1, 10**9)
    if recorded and count > usual:
        raise BeamGymError(f"This recording has only {usual:,} different frames. Lower --frames.")
    row_bytes = np.dtype(_kind(config)).itemsize * pairs + OTHER_BYTES
    if count > (most := int(files.MAX_BYTES / row_bytes / blocks)):
        raise BeamGymError(
            f"{count:,} frames are too many to read back; {most:,} fit. Lower --frames "
            "or --blocks. Each --seed gives other frames."
        )
    return count


def _kind(config: LinkConfig) -> type:
    """A user's table keeps every digit, since its unit may be any."""
    return np.float64 if config.measured else np.float32


def _laid_out(end: Codebook) -> np.ndarray:
    """The narrow beams' columns and rows. Those that form no such grid are taken as one row."""
    grid, narrow = lattice(*end.shape), end.directions[: end.narrow]
    regular = grid.shape == narrow.shape and np.allclose(grid, narrow, atol=1 / max(end.shape))
    return np.array(end.shape if regular else (end.narrow, 1))
