"""Turn DeepSense 6G scenarios into one trace file of their strongest beams.

    python examples/convert_deepsense.py beams.csv scenario1/scenario1.csv scenario3/scenario3.csv

Each index file names, for every sample, a text file of the 64 beams' received powers.
"""

import csv
import sys
from pathlib import Path

import numpy as np

out, *scenarios = map(Path, sys.argv[1:])
with out.open("x", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["trace", "step", "aod_beam"])
    for scenario in scenarios:
        for row in csv.DictReader(scenario.read_text(encoding="utf-8-sig").splitlines()):
            powers = np.loadtxt(scenario.parent / row["unit1_pwr_60ghz"])
            writer.writerow([f"{scenario.stem}-{row['seq_index']}", row["index"], powers.argmax()])
print(f"Wrote {out}")
