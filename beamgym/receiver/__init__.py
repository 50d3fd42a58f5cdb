"""Receivers and their motion models. They see samples, and never the truth."""

from beamgym.support.moved import moved

_FRAME = """assumption beliefs detection estimators likelihood matching memoryless prediction probes
    ranking recursion"""
__getattr__ = moved(__name__, {"beamgym.receiver.frame.": _FRAME})
