"""Join DeepSense 6G scenarios into one trace file.

    python examples/convert_deepsense.py powers.npz scenario1/scenario1.csv scenario3/scenario3.csv
    python examples/convert_deepsense.py beams.csv scenario1/scenario1.csv scenario3/scenario3.csv

An .npz file gets every beam's power, and a .csv file only the strongest beam. One scenario needs
no converting: give its index file to --trace.
"""

import sys
from pathlib import Path

import numpy as np

import beamgym

out, *scenarios = map(Path, sys.argv[1:])
names, steps, powers = [], [], []
try:
    if out.exists():
        raise beamgym.BeamGymError(f"{out} exists. Choose another name.")
    for scenario in scenarios:
        traces = beamgym.load_recording(scenario)
        if traces.powers is None:
            raise beamgym.BeamGymError(f"{scenario} has no power files beside it. Download them.")
        for name, length in zip(traces.names, np.diff(traces.first_step), strict=True):
            names += [f"{scenario.stem}-{name}"] * length
            steps += range(length)
        powers += list(traces.powers)  # a beam that was not measured has 0
    if out.suffix == ".npz":
        np.savez_compressed(out, trace=names, step=steps, power=powers)
    else:
        rows = zip(names, steps, np.argmax(powers, axis=1), strict=True)
        lines = [f"{name},{step},{beam}\n" for name, step, beam in rows]
        Path(out).write_text("trace,step,aod_beam\n" + "".join(lines))
except beamgym.BeamGymError as error:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(2)
print(f"Wrote {out}")
