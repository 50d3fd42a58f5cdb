"""Use an allocator, a closed form and the tracker with samples from a radio of your own."""

import numpy as np

from beamgym import BeliefTracker, theory
from beamgym_agents.reference import kkt

rng = np.random.default_rng(1)
aligned_snr = 64 * 64 * 10 ** (-16 / 10)
tracker = BeliefTracker(start=(32, 32), snr_db=-16)


def radio(pilots, aoa, aod):
    """Stands for your hardware: one complex sample for each pilot, with noise power 1."""
    gain, *noise = rng.normal(scale=np.sqrt(0.5), size=(len(pilots) + 1, 2)) @ [1, 1j]
    return np.sqrt(aligned_snr) * gain * (pilots == aoa * 64 + aod) + noise


for truth in [(32, 33), (33, 33), (33, 35)]:
    prior = tracker.prior.ravel()
    counts = kkt(prior, 40, aligned_snr)
    pilots = np.repeat(np.arange(prior.size), counts)
    estimate = tracker.update(pilots, radio(pilots, *truth))
    chance = theory.astp_map(prior, counts, aligned_snr)
    print(f"truth {truth}, estimate {estimate[0]}, chance of success {chance:.4f}")
