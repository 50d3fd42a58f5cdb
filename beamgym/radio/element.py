"""The pattern of one antenna, as 3GPP's TR 38.901 models it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamgym.support import checks


class Element(NamedTuple):
    width: float  # degrees between the directions in which it is 3 dB down, in either plane
    cap_db: float = 30.0  # the most that it loses
    peak_dbi: float = 0.0

    def amplitude(self, vectors: NDArray[Any]) -> NDArray[Any]:
        """Against its peak, towards unit vectors (..., 3): across, up and forward."""
        azimuth = np.arctan2(vectors[..., 0], vectors[..., 2])
        elevation = np.arcsin(vectors[..., 1].clip(-1, 1))
        loss_db = (azimuth**2 + elevation**2) * float(12 / np.radians(self.width) ** 2)
        return np.asarray(np.exp(np.minimum(loss_db, self.cap_db) * float(-np.log(10) / 20)))


ELEMENTS = {"isotropic": None, "base": Element(65, 30, 8), "device": Element(90, 25, 5)}
_LIMITS = {"width": (1, 1000), "cap_db": (0, 100), "peak_dbi": (-50, 50)}


def element_setting(name: str, element: object) -> Any:
    """Checked and ready for JSON: a name, or the fields of an `Element`."""
    if not isinstance(element, Mapping):
        return checks.choice(f"{name}, unless it is a mapping with a width,", element, ELEMENTS)
    given = {"width": None} | checks.mapping(name, element, _LIMITS)
    return {
        key: checks.number(f"{name}[{key!r}]", own, *_LIMITS[key]) for key, own in given.items()
    }


def element_of(setting: Any) -> Element | None:
    return Element(**setting) if isinstance(setting, Mapping) else ELEMENTS[setting]
