"""`search`, a Bayesian tracker for a link that gets lost, and the form of it inside `flow`."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import BeamGymError, Codebook, MotionModel, Radio
from beamgym.receiver import plan
from beamgym.receiver.measured import TableReceiver
from beamgym.receiver.search.filtering import SearchConstants
from beamgym.receiver.search.patterns import make_patterns, search_levels
from beamgym.receiver.search.receiver import make_receiver
from beamgym.support.typing import Ints
from beamgym_agents.trackers.patterns import diffusion
from beamgym_agents.trackers.pilots import SILENT, is_table, noise_power
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.sweep import Sweep

_ROW = np.zeros(1, np.int64)
MOST_COHERENT_PAIRS = 2**14
FAINT = 10.0  # a seeking pilot with a higher SNR says enough alone
FOUND = 0.3  # under this chance of being lost, `search` has a path
REPEATS = 6  # of one pair in a round, at most
TIRING = 0.12  # its n-th repeat is worth 1 / (1 + n * this * its SNR) ** 2 of the first


class SearchTracker:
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
        constants: any of the receiver's, by their names in `SearchConstants`. A table of powers has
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
    PASSED_ON: ClassVar = SearchConstants(
        jump=0.00402,
        birth=0.0431,
        find=2.46,
        better=0.42,
        follow=5.14,
        hear=2.3,
        blur=0.115,
        flatten=0.764,
        widen=1.75,
        spawn=0.0215,
        prune=0.0652,
        learn=0.426,
        forget=0.16,
    )._asdict()

    def __init__(
        self,
        radio: Radio,
        motion_model: MotionModel | None = None,
        price: float | None = None,
        velocity: bool | None = None,
        points: int | None = None,
        most_snr: float = 1e5,
        **constants: float,
    ) -> None:
        self._radio = radio
        self._scale = 1.0
        if not is_table(radio) and radio.aligned_snr > most_snr > 0:
            measurement = "power" if radio.measurement == "rsrp" else radio.measurement
            self._scale = most_snr / radio.aligned_snr
            radio = replace(radio, aligned_snr=most_snr, measurement=measurement)
        given = {name: float(value) for name, value in constants.items()}
        self.constants = SearchConstants(**self.PASSED_ON | given)
        parts: dict[str, Any] = {"velocity": velocity, "points": points}
        parts = {name: value for name, value in parts.items() if value is not None}
        if not is_table(radio):
            parts["constants"] = self.constants
        elif parts:
            raise BeamGymError("a table of powers has no velocity or points to turn off.")
        self._receiver = make_receiver(radio, 1, radio.pilots, motion_model, price=price, **parts)
        self._used = np.zeros(1, np.int64)
        self._pilots = np.zeros((1, radio.pilots), np.int64)
        self._coherent = radio.measurement == "complex"
        self._samples = np.zeros((1, radio.pilots), complex if self._coherent else float)
        self._sweep = Sweep(radio)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._receiver.start(_ROW, np.array([start or (-1, -1)], np.int64))
        self._round = self._used[0] = 0
        self._deaf = False
        self._sweep.restart()

    def probe(self) -> Ints:
        receiver = self._receiver
        if self._deaf:
            return self._sweep.take(self._radio.pilots - int(self._used[0]))
        if self._round:
            receiver.replan(_ROW, self._pilots, self._used)
        receiver.allow(_ROW, self._round, int(self._used[0]))
        best = receiver.candidates[0, : receiver.allowance[0]]
        best = best[best["value"] > receiver.price]
        return np.column_stack([best["rx"], best["tx"]])

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        if self._scale < 1 and self._coherent:
            samples = samples * self._scale**0.5
        elif self._scale < 1:
            samples = self._radio.power(samples) * self._scale
        sent = slice(self._used[0], self._used[0] + len(pairs))
        self._pilots[0, sent] = pairs[:, 0] * len(self._radio.tx) + pairs[:, 1]
        self._samples[0, sent] = samples
        self._used += len(pairs)
        self._round += 1
        samples = self._samples if noise_power(self._radio) else self._without_silence()
        self._receiver.observe(_ROW, self._pilots, samples, self._used)

    def _without_silence(self) -> NDArray[Any]:
        """This block's samples so far, with the silent ones made weak."""
        samples = self._samples.copy()
        powers = self._radio.power(samples[0, : self._used[0]])
        silent = powers <= 0
        if self._deaf and not silent.all():
            strongest = divmod(self._pilots[0, powers.argmax()], len(self._radio.tx))
            self._receiver.start(_ROW, np.array([strongest]))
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
        return (
            float(self._receiver.evidence[0]) if isinstance(self._receiver, TableReceiver) else 0.0
        )

    def rank(self) -> Ints | None:
        if not isinstance(self._receiver, TableReceiver):
            return None
        return best_pairs(self._receiver.expected[0].reshape(-1, len(self._radio.tx)))


class CoherentSearch(SearchTracker):
    """`search` weighs each seeking pilot alone. On a faint link with complex samples, this keeps
    the chance that the path lies in each narrow pair, from all pilots of a round at once. So a path
    between two beams adds up in phase. The seeking pilots go where that chance is high.

    Args:
        faith: the pilots of a track that is less likely to be real count as seeking too.
        refill: the share of the chance that is spread anew in each block.
        options: those of `SearchTracker`.
    """

    def __init__(
        self, radio: Radio, faith: float = 0.21, refill: float = 0.0216, **options: Any
    ) -> None:
        super().__init__(radio, **options)
        self._faith = faith
        self._refill = max(refill, 1e-9)
        self._ends: list[_SeekingBeams] = []  # none where `search` needs no help
        if not self._coherent or radio.narrow_pairs > MOST_COHERENT_PAIRS:
            return
        rx, tx = make_patterns(radio.rx), make_patterns(radio.tx)
        rx_level, tx_level = search_levels(rx, tx, radio, self.constants.deaf)
        snr = float(radio.aligned_snr * rx.peaks[rx_level] * tx.peaks[tx_level])
        if snr <= FAINT:
            self._ends = [_SeekingBeams(radio.rx, rx_level), _SeekingBeams(radio.tx, tx_level)]
            self._worths = 1 / (1 + TIRING * snr * np.arange(REPEATS)) ** 2
            # New paths appear where `search` expects them.
            degrees = np.outer(*(end.degrees for end in self._ends))
            self._prior = 1 + self.constants.angular * (degrees / degrees.mean() - 1)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._rng = rng
        if self._ends:
            self._posterior = self._prior.copy()

    def probe(self) -> Ints:
        pairs = super().probe()
        seeking = self._receiver.candidates["exists"][0, : len(pairs)] <= self._faith
        if self._ends and seeking.any():
            rx, tx = self._ends
            rows, columns = rx.tiling(self._rng), tx.tiling(self._rng)
            chances = self._posterior
            if self._receiver.summary[0, plan.LOST] < FOUND:  # that peak is not the one to seek
                chances = np.minimum(chances, np.median(chances))
            masses = rx.gains[rows] @ chances @ tx.gains[columns].T
            likely = best_pairs(masses, len(pairs))
            worths = np.outer(masses[likely[:, 0], likely[:, 1]], self._worths)
            chosen = likely[np.resize(best_pairs(worths, len(pairs))[:, 0], seeking.sum())]
            pairs[seeking] = np.column_stack([rows[chosen[:, 0]], columns[chosen[:, 1]]])
        return pairs

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        """The likelihood is that of `search`'s tracks, with the Rayleigh gain integrated out."""
        super().observe(pairs, samples)
        if self._ends:
            rx, tx = self._ends
            rows, columns = pairs.T
            snr = float(self._radio.aligned_snr)
            matched = (rx.responses[rows].conj().T * samples) @ tx.responses[columns]
            factors = 1 / (1 + snr * rx.gains[rows].T @ tx.gains[columns])
            logs = snr * np.abs(matched) ** 2 * factors
            self._posterior *= factors * np.exp(np.maximum(logs - logs.max(), -30))
            self._posterior /= self._posterior.mean()

    def serve(self) -> Ints:
        if self._ends:
            rx, tx = self._ends
            moved = rx.moves @ self._posterior @ tx.moves.T
            self._posterior = (1 - self._refill) * moved + self._refill * self._prior
        return super().serve()


class _SeekingBeams:
    """One end's beams, of which those of one level of width seek."""

    def __init__(self, end: Codebook, level: int) -> None:
        self.responses = end.response(end.places[: end.narrow]).T
        self.gains = np.abs(self.responses) ** 2
        self.moves = diffusion(end, 1.0)
        edges = end.directions[: end.narrow, :1] + np.array([-1, 1]) / end.shape[0]
        self.degrees = np.diff(np.degrees(np.arcsin(edges.clip(-1, 1))))  # across each narrow beam
        width = np.unique(end.widths)[level]
        beams = np.flatnonzero(end.widths == width)
        self._tilings = [beams]
        if len(beams) >= end.narrow:  # they overlap
            spans = np.maximum(width * np.array(end.shape) // end.resolution, 1)
            _, offsets = np.unique(np.rint(end.places[beams]) % spans, axis=0, return_inverse=True)
            self._tilings = [beams[offsets.ravel() == offset] for offset in np.unique(offsets)]

    def tiling(self, rng: np.random.Generator) -> Ints:
        """Beams that lie side by side, from any offset."""
        return self._tilings[rng.integers(len(self._tilings))]
