"""What release 0.1.0 (commit 1327d5f) played, for test_golden.py.

frames.npz and results.json were written by running this file with that commit on the path. They
change only where a wrong result is corrected, and the commit must name it.
"""

import json
from pathlib import Path

import gymnasium
import numpy as np

import beamgym_agents

FOLDER = Path(__file__).parent
IDS = [f"BeamTrack{kind}-v0" for kind in ("", "Overlap", "Multipath", "Drift", "Street")]
CASES = {
    f"{env_id} {track}": (env_id, {"observation": track})
    for env_id in IDS
    for track in ("belief", "estimate", "detection")
} | {
    "drift with velocity": ("BeamTrackDrift-v0", {"motion_model": "velocity", "reward": "gain"}),
    "street with velocity": ("BeamTrackStreet-v0", {"motion_model": "velocity"}),
    "odd grids": ("BeamTrack-v0", {"n_rx": 13, "grid_rx": 13, "n_tx": 63, "grid_tx": 63}),
    "expected": ("BeamTrack-v0", {"reward": "expected", "vary": {"snr_db": [-25, 0]}}),
    "hidden belief": ("BeamTrackOverlap-v0", {"reward": "expected", "observation": "estimate"}),
    "ml": ("BeamTrackOverlap-v0", {"observation": "estimate", "estimator": "ml"}),
    "pairs": ("BeamTrack-v0", {"layout": "grid", "n_rx": 8, "grid_rx": 8, "n_tx": 6, "grid_tx": 9}),
}
SCORES = ("atep", "atep_by_block", "gain", "loss_db", "outage", "spectral_efficiency", "floor")


def frames(env_id, keywords):
    """Three whole frames under fixed actions that favour the likelier candidates."""
    env, played = gymnasium.make(env_id, **keywords), {}
    places = np.arange(env.action_space.shape[0])
    for frame in range(3):
        observation, info = env.reset(seed=7 if frame == 0 else None)
        records = [{"observation": observation} | info]
        for block in range(9):
            mixed = (places * 37 + block * 11 + frame * 5) % 72
            shares = (mixed / 128 - places % 64 / 50).astype(np.float32)
            pairs = env.unwrapped.config.action == "pairs"
            observation, reward, _, _, info = env.step(mixed if pairs else shares)
            records.append({"observation": observation, "reward": reward} | info)
        for record in records:
            for key, value in record.items():
                played.setdefault(key, []).append(value)
    return {key: np.array(values) for key, values in played.items()}


def results(env_id):
    played = beamgym_agents.compare(["kkt", "pomdp", "bayes", "ppo"], env_id, frames=48, seed=3)
    return {f"{r['track']} {r['agent']}": {key: r[key] for key in SCORES} for r in played}


if __name__ == "__main__":
    arrays = {f"{n}/{key}": v for n, case in CASES.items() for key, v in frames(*case).items()}
    np.savez_compressed(FOLDER / "frames.npz", **arrays)
    (FOLDER / "results.json").write_text(json.dumps({i: results(i) for i in IDS}) + "\n")
