"""The worlds: what is true in each block of a frame."""

from beamgym.support.moved import moved

__getattr__ = moved(__name__, {"beamgym.radio.": "arrays"})
