"""Comparisons, and all that is made of them."""

from beamgym.support.moved import moved

_PLACES = {
    f"{__name__}.play.": """evaluation fingerprint frame_play link_play parallel planning referee
        replay run seeds splits store""",
    f"{__name__}.scoring.": "floor results statistics",
    f"{__name__}.show.": "animation plots report style tables terminal",
}
__getattr__ = moved(__name__, _PLACES)
