"""The true channel of a batch of frames. Only `snr` and `betas` are known to the receiver."""

import numpy as np

from beamgym.channel.arrays import Link


class Channel:
    """Plain arrays, one row for each frame in progress."""

    def __init__(self, link: Link, rows: int, paths: int, tracked: int) -> None:
        self.link = link
        self.grid = np.array([link.grid_rx, link.grid_tx])
        self.seeds = np.zeros(rows, np.uint64)  # with `numbers`, the name of each frame
        self.numbers = np.zeros(rows, np.int64)
        self.keys = np.zeros(rows, np.uint64)
        self.block = np.zeros(rows, np.int64)  # 0 is the block that is known exactly
        self.snr = np.zeros(rows)  # aligned (r0), as a ratio
        self.betas = np.zeros((rows, 2))  # aoa, aod
        self.positions = np.zeros((rows, paths, 2))  # aoa, aod, in beams
        self.gains = np.zeros((rows, paths), np.complex128)  # alpha
        self.truth = np.zeros((rows, tracked, 2), np.int64)  # the pairs to be found
        self.truth_path = np.tile(np.arange(tracked), (rows, 1))  # the path behind each of them
