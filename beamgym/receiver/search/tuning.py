"""The constants of the search receiver. Values are in blocks of outage that a pilot may save."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Those of the environments' belief, so they never change. Each is also an option of `search`,
    whose tuning begins from them."""

    jump: float = 0.007  # the chance that a path ends in a block, unless a motion model says
    birth: float = 0.015  # further paths that appear in a block
    angular: float = 0.3  # the share of new paths that is spread evenly in angle, not in beams
    told: float = 0.2  # the power of a path that is known at the start, against the usual one
    find: float = 4.0  # the value of finding a path when none is known
    better: float = 0.25  # that of a further path, as a share of `find`
    follow: float = 4.0  # the further value of a pilot on a track that may not be real
    pursue: float = 0.55  # the share of that which its narrower beams get, beside the widest
    hear: float = 3.5  # the SNR at which a path is heard half the time
    notice: float = 2.5  # and at which a search beam notices it
    blur: float = 0.19  # the share of a cell of the map that moves to each neighbour in a block
    flatten: float = 0.8  # the power of a pair's share of a track, in its value
    widen: float = 1.5  # a track gets beams of up to this many times its standard deviation
    wider: float = 0.004  # the value of the next wider beams, against those
    spacing: float = 1.0  # of a track's beams, in their widths
    spawn: float = 0.017  # the chance of being real from which a sample begins a track
    prune: float = 0.05  # and under which a track ends
    vague: float = 0.8  # it also ends when its deviation is this many widths of a search beam
    learn: float = 0.3  # how fast a track learns which kinds of motion it makes
    forget: float = 0.2  # how fast it learns its path's power
    growth: float = 1.15  # of the pilots from round to round
    doubt: float = 2.0  # in later rounds: the value of a pilot, for each chance of a wrong beam
    hear_later: float = 7.0  # in later rounds, which are mostly for fades
    flatten_later: float = 1.05
    deaf: float = 4.0  # the power that a search beam must hear. A lower one makes those beams wider
