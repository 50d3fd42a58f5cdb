"""Replay a channel of your own, and fit the receiver's motion model to it."""

import numpy as np

import beamgym
import beamgym_agents

# 24 cars pass a base station that stands 10 m from the road. A CSV file has the same columns.
rng = np.random.default_rng(0)
along = rng.uniform(-1.2, 1.2, (24, 1)) * (np.arange(40) - 20)  # metres
degrees = np.degrees(np.arctan2(along, 10)).ravel()
columns = {
    "trace": np.repeat(np.arange(24), 40),
    "step": np.tile(np.arange(40), 24),
    "aod_deg": degrees,
    "aoa_deg": np.zeros_like(degrees),
}

fit = beamgym.fit_motion_model({"columns": columns, "split": "train"}, grid_rx=1)
link = {"n_rx": 1, "grid_rx": 1, "snr_db": 2, "pilots": 6}
test = {"columns": columns, "split": "test"}
for name, model in [("chain", {"beta_aod": fit.betas[1]}), ("fitted", {"motion_model": fit.model})]:
    (result,) = beamgym_agents.compare(["bayes"], trace=test, frames=1000, **link, **model)
    print(f"{name:7} error {result['atep']:.3f}, loss {result['loss_db']:.2f} dB")
