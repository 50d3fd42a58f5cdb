"""`search`: a Bayesian tracker for a link that gets lost. docs/search.md describes the method."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import BeamGymError, MotionModel, Radio
from beamgym.receiver.measured import Measured
from beamgym.receiver.planners import make_planner
from beamgym.receiver.search.tuning import Tuning
from beamgym.support.typing import Ints
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.sweeping import Sweep

_ROW = np.zeros(1, np.int64)
SILENT = 0.5  # the power that a silent beam is taken to have, against the weakest that was heard


@tuned("search")
class Search:
    """Sends the probes that its receiver ranks highest, and serves what that receiver says.

    In a log of the strongest few beams the others have no power, and the receiver learns nothing
    from those. So they are passed on as weak; and while nothing at all is heard, it sweeps.

    Args:
        motion_model: from `beamgym.fit_motion_model`; by default a general one is assumed.
        price: it sends no pilot that is expected to save less than so many blocks of outage. A
            higher price saves pilots. The default is 0 with one round, and more with several.
        velocity, points: 0 and 1 turn off the velocity and the likelihood between the beams.
        most_snr: above this aligned SNR it scales its samples down to it. Else side lobes would
            stand so far above the noise that it took them for paths.
        tuning: any of the receiver's constants, by their names in `Tuning`. A table of powers has
            another receiver, in which they play no part.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "jump": (0.002, 0.05),
        "birth": (0.003, 0.2),
        "find": (1.5, 12.0),
        "better": (0.1, 4.0),
        "follow": (1.5, 12.0),
        "hear": (1.5, 10.0),
        "blur": (0.02, 0.3),
        "flatten": (0.4, 1.2),
        "widen": (0.7, 2.5),
        "spawn": (0.003, 0.1),
        "prune": (0.01, 0.15),
        "learn": (0.05, 0.6),
        "forget": (0.05, 0.6),
    }
    FURTHER = Tuning._field_defaults

    def __init__(
        self,
        radio: Radio,
        motion_model: MotionModel | None = None,
        price: float | None = None,
        velocity: bool | None = None,
        points: int | None = None,
        most_snr: float = 1e5,
        **tuning: float,
    ) -> None:
        self._radio, self._scale = radio, 1.0
        if radio.tx.weights is not None and radio.aligned_snr > most_snr > 0:
            measurement = "power" if radio.measurement == "rsrp" else radio.measurement
            self._scale = most_snr / radio.aligned_snr
            radio = replace(radio, aligned_snr=most_snr, measurement=measurement)
        parts: dict[str, Any] = {"velocity": velocity, "points": points}
        parts = {name: own for name, own in parts.items() if own is not None}
        if parts and radio.tx.weights is None:
            raise BeamGymError("a table of powers has no velocity or points to turn off.")
        self.constants = Tuning(**{name: float(own) for name, own in tuning.items()})
        if radio.tx.weights is not None:
            parts["tuning"] = self.constants
        self._receiver = make_planner(radio, 1, radio.pilots, motion_model, price=price, **parts)
        self._width, self._used = len(radio.tx), np.zeros(1, np.int64)
        self._pilots = np.zeros((1, radio.pilots), np.int64)
        kind = np.complex128 if radio.measurement == "complex" else np.float64
        self._samples = np.zeros((1, radio.pilots), kind)
        self._sweep = None if np.isfinite(radio.aligned_snr) else Sweep(radio)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._receiver.start(_ROW, np.array([start or (-1, -1)], np.int64))
        self._round = self._used[0] = 0
        self._deaf = False
        if self._sweep:
            self._sweep.restart()

    def probe(self) -> Ints:
        receiver = self._receiver
        if self._deaf and self._sweep:
            return self._sweep.take(self._radio.pilots - int(self._used[0]))
        if self._round:
            receiver.replan(_ROW, self._pilots, self._used)
        receiver.allow(_ROW, self._round, int(self._used[0]))
        best = receiver.candidates[0, : receiver.allowance[0]]
        best = best[best["value"] > receiver.price]
        return np.column_stack([best["rx"], best["tx"]])

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        places = slice(self._used[0], self._used[0] + len(pairs))
        self._pilots[0, places] = pairs[:, 0] * self._width + pairs[:, 1]
        if self._scale < 1:
            coherent = self._radio.measurement == "complex"
            samples = (
                samples * self._scale**0.5 if coherent else self._radio.power(samples) * self._scale
            )
        self._samples[0, places] = samples
        self._used += len(pairs)
        self._round += 1
        samples = self._filled() if self._sweep else self._samples
        self._receiver.observe(_ROW, self._pilots, samples, self._used)

    def _filled(self) -> NDArray[Any]:
        """This block's samples so far, with the silent ones made weak."""
        powers = self._radio.power(self._samples[0, : self._used[0]])
        silent, samples = powers <= 0, self._samples.copy()
        if self._deaf and not silent.all():
            self._receiver.start(
                _ROW, np.array([divmod(self._pilots[0, powers.argmax()], self._width)])
            )
        self._deaf = bool(silent.all())
        if not self._deaf:
            samples[0, np.flatnonzero(silent)] = SILENT * powers[~silent].min()
        return samples

    def serve(self) -> Ints:
        if not self._round:
            self._receiver.observe(_ROW, self._pilots, self._samples, self._used)
        pair: Ints = self._receiver.served[0].copy()
        self._receiver.next_block(_ROW)
        self._round = self._used[0] = 0
        return pair

    @property
    def evidence(self) -> float:
        """On a table, the log of the density that it gave this block's samples, in dB."""
        return float(self._receiver.evidence[0]) if isinstance(self._receiver, Measured) else 0.0

    def rank(self) -> Ints | None:
        if not isinstance(self._receiver, Measured):
            return None
        return best_pairs(self._receiver.expected[0].reshape(-1, self._width))
