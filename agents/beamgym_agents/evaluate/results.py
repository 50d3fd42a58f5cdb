"""Results as JSON: what each holds, and the versioned file. docs/compare.md lists the fields."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from beamgym.errors import FormatError
from beamgym.io import named_trace
from beamgym.support import files
from beamgym.worlds.catalog import named
from beamgym_agents.evaluate.floor import floor
from beamgym_agents.evaluate.link_play import BINS_A_DB, SNRS_DB
from beamgym_agents.evaluate.run import Run, Tally, frame_blocks
from beamgym_agents.evaluate.scores import (
    FEWEST_GROUPS,
    SCORES,
    Result,
    difference_interval,
    mean_and_error,
    rate_interval,
    t_quantile,
)

SCHEMA = 1
CDF_DB = (0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 39.9)
CDF_PERCENTS = (1, 2, *range(5, 100, 5), 98, 99)  # at which the served SNR is given
FACTS = ("policy", "left_out", "swept", "option", "knows_site")  # of a run, that its result repeats


def has_intervals(result: Result) -> bool:
    return bool(result["interval_groups"] >= FEWEST_GROUPS)


def stored_config(config: Any) -> dict[str, Any]:
    """Its keywords as plain values. A user's world and big arrays are only named."""
    keywords: dict[str, Any] = config.to_dict()
    return keywords | {"motion": named(config.motion), "trace": named_trace(keywords["trace"])}


def summarise(run: Run, tally: Tally) -> Result:
    scored = tally["scored"]
    groups = int(np.count_nonzero(scored))
    result = {
        "agent": run.agent,
        "env": run.env,
        "track": run.track,
        "config": stored_config(run.config),
        "frames": run.frames,
        "seed": run.seed,
        "purpose": run.purpose,
        "score": run.score,
        **_scores(run, tally),
        "block_symbols": run.block_symbols,
        "interval_groups": groups,
        "worst_frames": [int(frame) for score, frame in tally.worst if score > 0],
        "decision_us": float(1e6 * tally["seconds"][0] / tally["played"].sum()),
        "versus_kkt": None,
        "versus_best": None,
    }
    result |= {key: run.facts[key] for key in FACTS if key in run.facts}
    result |= _link_fields(run, tally) if run.on_link else _frame_fields(run, tally)
    notes = [*run.facts.get("notes", ()), *result.pop("notes")]
    if groups < FEWEST_GROUPS:
        parts = "frames" if run.config.trace is None else "traces or stretches of one"
        notes.append(
            f"There are no intervals: they need {FEWEST_GROUPS} independent {parts}, and this run "
            f"has {groups}."
        )
    return result | {"notes": notes}


def _scores(run: Run, tally: Tally) -> Result:
    """Each with its interval, or None if this world cannot give it."""
    scored, independent = tally["scored"], run.frames
    if run.config.trace is not None:  # its frames overlap
        independent = int(np.count_nonzero(scored))
        if not run.on_link:
            apart = run.facts.get("windows", 0) // run.config.blocks
            independent = min(max(independent, apart), run.frames)
    fields: Result = {}
    for key, score in SCORES.items():
        sums, over = tally[score.sum], tally[score.over]
        fields[key] = mean_and_error(sums, over)[0]
        if score.most == 1:
            fields[f"{key}_ci"] = rate_interval(sums, over, min(independent, scored.sum()))
        else:
            fields[f"{key}_ci"] = _positive_interval(sums, over, score.most)
    fields["sweep_spectral_efficiency"] = mean_and_error(tally["sweep_efficiency"], scored)[0]
    lacking = run.facts.get("lacks", ())
    return {
        key: None if key.removesuffix("_ci") in lacking else value for key, value in fields.items()
    }


def _frame_fields(run: Run, tally: Tally) -> Result:
    by_block, squares = (tally["by_block"] / run.frames).T
    variance = np.maximum(squares - by_block**2, 0) / run.frames
    margins = np.sqrt(variance) * t_quantile(max(run.frames, 2))
    recorded, notes = run.config.trace is not None, []
    if "outage" in run.facts.get("lacks", ()):
        notes.append("The trace has beam numbers alone, so it gives no loss, outage or efficiency.")
    elif recorded:
        share = tally["not_best"].sum() / tally["scored"].sum()
        notes.append(
            "ATEP counts misses of the pair nearest to the strongest path, which is not the best "
            f"pair in {share:.0%} of these blocks. Go by the outage."
        )
    return {
        "atep_by_block": by_block.tolist(),
        # Windows of a trace overlap, so that the frames alone give no interval for a block.
        "atep_by_block_margin": None if recorded else margins.tolist(),
        "floor": floor(run.config) if run.purpose == "test" else None,
        "notes": notes,
    }


def _link_fields(run: Run, tally: Tally) -> Result:
    config, radio = run.config, run.config.radio
    played, total = tally["played"], tally["scored"].sum()
    pilots = tally["pilots"].sum() / played.sum()
    blocks = np.flatnonzero(tally["by_block"][:, 2]).max(initial=0) + 1
    errors, outages, counts = tally["by_block"][:blocks].T
    below = np.cumsum(tally["losses"]) / total
    longest = float(max(played.sum(), frame_blocks(config)))
    waits = _duration("wait_blocks", tally["waits"], tally["outage"], longest)
    notes = []
    if config.recording is not None and config.recording.on_grid and not config.measured:
        notes.append(
            "The trace has beam numbers alone, so the loss comes from a simulated pattern."
        )
    if blocked := int(played.sum() - total):
        lack = run.facts["unscored"]
        notes.append(f"{blocked:,} of {played.sum():,.0f} blocks have {lack}, and are not scored.")
    return {
        "measured": config.measured,
        "reference": run.facts["reference"],
        **_shares(tally),
        "loss_percentiles": {
            str(p): float(np.argmax(below >= p / 100 - 1e-12) / BINS_A_DB) for p in (50, 90, 99)
        },
        "loss_cdf": [[loss, float(below[round(loss * BINS_A_DB)])] for loss in CDF_DB],
        "pilots_used": float(pilots),
        "pilots_used_ci": _positive_interval(tally["pilots"], played, radio.pilots),
        "pilots_saved": float(1 - pilots / radio.narrow_pairs),
        **_duration("recovery_blocks", tally["outage"], tally["outages"], longest),
        **waits,
        **_timed(tally, waits, config.block_ms),
        **(_handovers(tally, config.block_ms) if config.in_network else {}),
        **_served_snr(tally, config.noisy),
        "outage_by_cause": {
            cause: float(tally[f"cause {cause}"].sum() / total) for cause in run.facts["causes"]
        },
        "outage_by_block": (outages / np.maximum(counts, 1)).round(5).tolist(),
        "atep_by_block": (errors / np.maximum(counts, 1)).round(5).tolist(),
        "atep_by_block_margin": None,
        "scored_blocks": int(total),
        "blocked_blocks": blocked,
        "floor": None,
        "notes": [*notes, *run.facts["world_notes"]],
    }


def _shares(tally: Tally) -> Result:
    """A block in which a tracker that ranks gave no ranking counts as a miss."""
    scored = tally["scored"]
    hits = {"top1": scored - tally["error"], "within_1db": tally["within_1db"]}
    if tally["ranked"].any():
        hits |= {"top2": tally["top2"], "top4": tally["top4"]}
    fields: Result = dict.fromkeys(("top2", "top2_ci", "top4", "top4_ci"))
    for key, sums in hits.items():
        fields[key] = float(sums.sum() / scored.sum())
        fields[f"{key}_ci"] = rate_interval(sums, scored, int(np.count_nonzero(scored)))
    return fields


def _timed(tally: Tally, waits: Result, block_ms: float | None) -> Result:
    """The scores that need the length of a block."""
    if block_ms is None:
        return {}
    seconds, wait = tally["played"] * block_ms / 1000, waits["wait_blocks"]
    return {
        "wait_ms": wait and wait * block_ms,
        "wait_ms_ci": wait and [end * block_ms for end in waits["wait_blocks_ci"]],
        **_duration("switches_per_s", tally["switches"], seconds, 1000 / block_ms),
    }


def _handovers(tally: Tally, block_ms: float) -> Result:
    seconds = tally["played"] * block_ms / 1000
    return {
        **_duration("handovers_per_s", tally["handovers"], seconds, 1000 / block_ms),
        **_duration("ping_pongs_per_s", tally["ping_pongs"], seconds, 1000 / block_ms),
        **_duration("heard_away", tally["away"], tally["played"], 1.0),
    }


def _served_snr(tally: Tally, noisy: bool) -> Result:
    """In dB, over the blocks that are scored. Without noise there is none."""
    if not noisy:
        return {"snr_percentiles": None, "snr_cdf": None}
    below = np.cumsum(tally["snrs"]) / tally["snrs"].sum()
    snrs_db = {p: round(float(SNRS_DB[np.argmax(below >= p / 100)]), 1) for p in CDF_PERCENTS}
    return {
        "snr_percentiles": {str(p): snrs_db[p] for p in (5, 50)},
        "snr_cdf": [[snr_db, p / 100] for p, snr_db in snrs_db.items()],
    }


def _duration(key: str, sums: np.ndarray, counts: np.ndarray, longest: float) -> Result:
    if not counts.any():
        return {key: None, f"{key}_ci": None}
    mean = float(sums.sum() / counts.sum())
    return {key: mean, f"{key}_ci": _positive_interval(sums, counts, longest)}


def _positive_interval(sums: np.ndarray, counts: np.ndarray, most: float) -> list[float]:
    return [max(float(end), 0.0) for end in difference_interval(sums, counts, most)]


def dumps(results: Sequence[Result], **more: Any) -> str:
    """JSON with one result to a line."""
    head = json.dumps({"schema": SCHEMA} | more)[:-1]
    lines = ",\n".join(json.dumps(result, allow_nan=False) for result in results)
    return f'{head}, "results": [\n{lines}\n]}}\n'


def load(path: files.PathLike) -> dict[str, Any]:
    """A stored file, with its list under "results"."""
    stored = files.read_json(path)
    if not isinstance(stored, dict) or not isinstance(stored.get("results"), list):
        raise FormatError(f"{path} is not a file of beamgym results. Check the path.")
    files.check_version(stored.get("schema"), SCHEMA, path)
    return stored
