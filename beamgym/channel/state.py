"""The true channel of a batch of frames. Only `snr` and `betas` are known to the receiver."""

import numpy as np


class Channel:
    """Plain arrays, one row for each frame in progress."""

    def __init__(self, grid: tuple[int, int], rows: int, paths: int, tracked: int) -> None:
        self.grid = np.array(grid, np.int64)  # the unit of `positions`: beams across, at each end
        self.seeds = np.zeros(rows, np.uint64)  # with `numbers`, the name of each frame
        self.numbers = np.zeros(rows, np.int64)
        self.keys = np.zeros(rows, np.uint64)
        self.block = np.zeros(rows, np.int64)  # 0 is the block before the first that is played
        self.snr = np.zeros(rows)  # aligned (r0), as a ratio
        self.betas = np.zeros((rows, 2))  # aoa, aod
        self.positions = np.zeros((rows, paths, 2))  # aoa, aod, in beams
        self.elevations = np.zeros((rows, paths, 2))  # their sines
        self.gains = np.zeros((rows, paths), np.complex128)  # alpha
        self.step = np.zeros(rows, np.int64)  # of the traces, where they are replayed
        # The pairs nearest to the strongest paths, and the path behind each of them.
        self.truth = np.zeros((rows, tracked, 2), np.int64)
        self.truth_path = np.tile(np.arange(tracked, dtype=np.int64), (rows, 1))
