"""A public path to what lives in `beamgym.radio.arrays`."""

from beamgym.radio.arrays import Link, beam_phase, pattern, phase_step, position_of

__all__ = ["Link", "beam_phase", "pattern", "phase_step", "position_of"]
