"""Compare the paper's allocator with its benchmarks, on both tracks and on the same frames."""

import beamgym_agents

for result in beamgym_agents.compare(["kkt", "uniform", "proportional"], frames=1000, snr_db=-18):
    low, high = result["atep_ci"]
    print(f"{result['track']:9} {result['agent']:13} {result['atep']:.4f} [{low:.4f}, {high:.4f}]")
