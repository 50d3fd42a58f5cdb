"""The policy file, and its forward pass in NumPy.

A policy is an .npz archive of plain arrays, so loading it runs no code. The array `metadata` holds
JSON: format, version, network, the training configuration, recipe, seed and library versions.
"""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import Config
from beamgym.envs.frame.actions import action_space
from beamgym.envs.frame.observations import OBSERVATION_VERSION, PER_PATH, SHARED, observation_space
from beamgym.envs.link.network import COMMON, PER_BEAM
from beamgym.errors import AgentError, FormatError
from beamgym.support import files
from beamgym.support.seen import Seen
from beamgym.support.typing import Floats
from beamgym_agents.agent import StatelessAgent
from beamgym_agents.learned.neural.playing import check_weights
from beamgym_agents.learned.recurrent import LstmState, features, lstm_forward

FORMAT, VERSION = "beamgym-policy", 4
NETWORKS = ("shared", "mlp", "mlp-tanh", "mlp-choice", "context", "lstm", "beams")
MAP_NETWORK = "reader"  # the network of learned/neural, as files and recipes name them
# A link's policy has these keys; None where it fits any value.
LINK_INTERFACE = {
    *("observation", "observation_version", "action", "candidates", "rounds", "pilots", "beams"),
    *("observation_size", "action_size"),
}
INPUT_GAIN = 3.0  # of the shared network: observations use only the middle of [-1, 1]
NETWORK_GAIN = 2.0  # likewise, of the one on the beams


def interface(config: Config) -> dict[str, Any]:
    """All that must agree between a policy and an environment."""
    return {
        "observation": config.observation,
        "observation_version": OBSERVATION_VERSION,
        "layout": config.layout,
        "action": config.action,
        "paths": config.paths,
        "candidates": config.candidates,
        "observation_size": observation_space(config).shape[0],
        "action_size": action_size(action_space(config)),
    }


def action_size(space: Any) -> int:
    """The number of outputs that a network needs for it."""
    return int(np.sum(getattr(space, "nvec", getattr(space, "n", space.shape))))


@dataclass(frozen=True, eq=False)
class Policy:
    weights: dict[str, NDArray[np.floating]]
    metadata: dict[str, Any]

    @property
    def track(self) -> str:
        return str(self.metadata["interface"]["observation"])

    @property
    def on_link(self) -> bool:
        return "rounds" in self.metadata["interface"]

    @property
    def seen(self) -> Seen:
        """The steps and the sites that it trained on, and its parent too."""
        return Seen.from_dict(self.metadata.get("seen"))

    def save(self, path: files.PathLike) -> None:
        header = json.dumps(self.metadata | {"format": FORMAT, "version": VERSION}).encode()
        files.write_npz(path, {"metadata": np.frombuffer(header, np.uint8), **self.weights})

    @classmethod
    def load(cls, path: files.PathLike) -> "Policy":
        arrays = files.parse_npz(files.read_bytes(path), path)
        text = arrays.pop("metadata", np.frombuffer(b"null", np.uint8)).tobytes()
        header = files.parse_json(text.decode(errors="replace"), path)
        policy = cls(arrays, files.check_format(header, FORMAT, VERSION, path))
        try:
            policy._check()
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise FormatError(f"{path} is damaged ({error!r}). Train or copy it anew.") from None
        return policy

    def _check(self) -> None:
        if not all(w.dtype.kind == "f" and (abs(w) < 1e30).all() for w in self.weights.values()):
            raise ValueError("a weight is not a finite number")
        fits = self.metadata["interface"]
        if self.metadata["network"] == MAP_NETWORK:
            return check_weights(self.weights, self.metadata)
        known = interface(Config()).keys(), LINK_INTERFACE
        if dict(fits).keys() not in known or self.metadata["network"] not in NETWORKS:
            raise ValueError("unknown network or interface")
        if not 0 < fits["observation_size"] <= 2**24:
            raise ValueError("impossible observation size")
        zeros = np.zeros((1, fits["observation_size"]))
        recurrent = self.metadata["network"] == "lstm"
        outputs = self.recur(zeros, None)[0] if recurrent else self.forward(zeros)
        if outputs.shape != (1, fits["action_size"]):
            raise ValueError("the weights do not match the spaces")

    def forward(self, observations: Floats) -> Floats:
        """Deterministic actions. Products over the batch are in double precision, so that its size
        does not show in them."""
        network = self.metadata["network"]
        if network == "shared":
            return self._shared(observations).clip(-1, 1)
        if network == "beams":
            return self._beams(observations * NETWORK_GAIN)
        values = observations
        if network == "context":
            values = values[:, -self.weights["0.weight"].shape[1] :]
        for layer in range(len(self.weights) // 2):
            values = self._linear(str(layer), _relu(values) if layer else values)
        if network == "mlp-choice":  # a score for each choice
            return values
        return np.tanh(values) if network == "mlp-tanh" else values.clip(-1, 1)

    def recur(self, observations: Floats, state: LstmState | None) -> tuple[Floats, LstmState]:
        """Of an "lstm": the scores of all choices, and the next state."""
        inputs = features(observations) if self.track == "samples" else observations
        return lstm_forward(self.weights, inputs, state)

    def _linear(self, name: str, values: Floats) -> Floats:
        weight = self.weights[f"{name}.weight"].astype(float)
        result: Floats = values.reshape(-1, values.shape[-1]) @ weight.T
        result += self.weights[f"{name}.bias"]
        return result.reshape(*values.shape[:-1], -1)

    def _beams(self, values: Floats) -> Floats:
        """`networks.BeamActor`."""
        split = PER_BEAM * self.metadata["interface"]["beams"][0]
        fields, common, served = np.split(values, [split, split + COMMON], axis=1)
        by_beam = fields.reshape(len(values), PER_BEAM, -1).swapaxes(1, 2)
        features = self._linear("beams.fields", by_beam)
        features += self._linear("beams.common", common)[:, None]
        features += self._linear("beams.place", served).reshape(features.shape)
        listen = self._linear("listen", _relu(self._linear("hidden", _relu(features))))[..., 0]
        trunk = _relu(self._linear("trunk.2", _relu(self._linear("trunk.0", values))))
        head = self._linear("head", trunk)
        listen[:, 0] += head[:, 0]
        return np.hstack([listen, head[:, 1:]])

    def _shared(self, observations: Floats) -> Floats:
        """`networks.SharedActor`."""
        paths, size = self.metadata["interface"]["paths"], self.metadata["interface"]["candidates"]
        rows = len(observations)
        split = 3 * paths * size
        values = observations * INPUT_GAIN
        candidates = values[:, :split].reshape(rows, paths, size, 3)
        shared = np.broadcast_to(values[:, None, split : split + SHARED], (rows, paths, SHARED))
        per_path = values[:, split + SHARED :].reshape(rows, paths, PER_PATH)
        summary = np.concatenate([candidates[..., 0], shared, per_path], axis=-1)
        context = self._linear("context", _relu(self._linear("summary", summary)))
        # Each row has a product to itself, so single precision will do.
        w = self.weights
        hidden = w["candidate.weight"] @ candidates.swapaxes(2, 3).astype(np.float32)
        hidden += (context + w["candidate.bias"]).astype(np.float32)[..., None]
        hidden += np.ascontiguousarray(w["rank"].T)
        hidden = w["hidden.weight"] @ _relu(hidden)
        hidden += w["hidden.bias"][:, None]
        shares = w["share.weight"] @ _relu(hidden) + w["share.bias"]
        return np.asarray(shares, np.float64).reshape(rows, -1)


def _relu(values: Floats) -> Floats:
    return np.maximum(values, 0, out=values)


def check_fit(trained: dict[str, Any], here: dict[str, Any]) -> None:
    differences = [
        f"{key} is {trained[key]!r} in the policy and {here[key]!r} here"
        for key in here
        if trained[key] not in (None, here[key])
    ]
    if differences:
        raise AgentError(
            f"The policy does not fit this environment: {'; '.join(differences)}. "
            "Change those keywords, or train a policy for this environment."
        )


class PolicyAgent(StatelessAgent):
    def __init__(self, policy: Policy, config: Config) -> None:
        if policy.on_link:
            env = policy.metadata.get("env", "BeamLink-v0")
            raise AgentError(f"The policy was trained on a link. Add --env {env}.")
        check_fit(policy.metadata["interface"], interface(config))
        super().__init__(config)
        self.policy = policy

    def act(self, observations: NDArray[np.floating]) -> NDArray[np.generic]:
        outputs = self.policy.forward(np.asarray(observations, np.float64))
        if self.config.action == "menu":
            return np.asarray(outputs.argmax(axis=1))
        return outputs.astype(np.float32)
