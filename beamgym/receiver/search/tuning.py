"""The constants of the search receiver. Values are in blocks of outage that a pilot may save."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Chosen by examples/tune_trackers.py on tuning frames of the three link ids together."""

    jump: float = 0.0062  # the chance that a path ends in a block, unless a motion model says
    birth: float = 0.012  # further paths that appear in a block
    angular: float = 0.26  # the share of new paths that is spread evenly in angle, not in beams
    told: float = 0.22  # the power of a path that is known at the start, against the usual one
    find: float = 5.2  # the value of finding a path when none is known
    better: float = 0.33  # that of a further path, as a share of `find`
    follow: float = 3.1  # the further value of a pilot on a track that may not be real
    pursue: float = 0.55  # the share of that which its narrower beams get, beside the widest
    hear: float = 4.5  # the SNR at which a path is heard half the time
    notice: float = 2.7  # and at which a search beam notices it
    blur: float = 0.19  # the share of a cell of the map that moves to each neighbour in a block
    flatten: float = 0.74  # the power of a pair's share of a track, in its value
    widen: float = 1.4  # a track gets beams of up to this many times its standard deviation
    wider: float = 0.0039  # the value of the next wider beams, against those
    spacing: float = 1.0  # of a track's beams, in their widths
    spawn: float = 0.018  # the chance of being real from which a sample begins a track
    prune: float = 0.063  # and under which a track ends
    vague: float = 0.81  # it also ends when its deviation is this many widths of a search beam
    learn: float = 0.29  # how fast a track learns which kinds of motion it makes
    forget: float = 0.24  # how fast it learns its path's power
    growth: float = 1.5  # of the pilots from round to round
    doubt: float = 1.7  # in later rounds: the value of a pilot, for each chance of a wrong beam
