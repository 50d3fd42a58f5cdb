"""The leaderboard: a protocol as data, the runs that it asks for, and the page made from them."""

from beamgym.support.moved import moved

__getattr__ = moved(__name__, {f"{__name__}.page": "link_page"})
