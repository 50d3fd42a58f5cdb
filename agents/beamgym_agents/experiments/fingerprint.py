"""Names for stored work, made from the content of all that it depends on."""

import dataclasses
import hashlib
import inspect
import json
import pickle
import sys
import sysconfig
import uuid
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beamgym.channel.traces import load_recording
from beamgym.radio.limits import MAX_BEAMS
from beamgym.support import files
from beamgym.support.compiled import source_digest
from beamgym_agents.learned.policy import Policy

_FILES = ("motion_model", "codebook_rx", "codebook_tx", "array_rx", "array_tx")
_INSTALLED = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=_of_array).encode()).hexdigest()[:24]


def _of_array(array: np.ndarray) -> list[Any]:
    return [array.shape, str(array.dtype), hashlib.sha256(array.tobytes()).hexdigest()]


def of_code() -> list[str]:
    return [source_digest("beamgym"), source_digest("beamgym_agents")]


def of_config(config: Any) -> dict[str, Any]:
    """The keywords, with what each file holds in place of its name."""
    keywords: dict[str, Any] = config.to_dict()
    for name in _FILES:
        if isinstance(keywords.get(name), str) and keywords[name] != "velocity":
            keywords[name] = hashlib.sha256(files.read_bytes(keywords[name])).hexdigest()
    if config.trace is not None:  # as read, since an index file names further files
        traces = getattr(config, "recording", None) or load_recording(
            config.trace, MAX_BEAMS, MAX_BEAMS
        )
        content = {f.name: getattr(traces, f.name) for f in dataclasses.fields(traces)}
        file = config.trace.get("file") if isinstance(config.trace, dict) else config.trace
        raw = files.read_bytes(file) if file and Path(file).is_file() else b""
        keywords["trace"] = fingerprint(config.trace, content, hashlib.sha256(raw).hexdigest())
    return keywords


def of_agent(source: Any) -> Any:
    """A user's agent is known by its state and by the source of the modules beside it. One that
    cannot be known gets a name that is never used again."""
    if isinstance(source, str):
        return source
    if isinstance(source, Policy):
        return [source.metadata["network"], source.metadata["interface"], source.weights]
    try:
        state = hashlib.sha256(pickle.dumps(source)).hexdigest()
        owner = source.func if isinstance(source, partial) else source
        home = Path(
            inspect.getfile(
                owner if inspect.isroutine(owner) or inspect.isclass(owner) else type(owner)
            )
        )
        loaded = (getattr(module, "__file__", None) for module in list(sys.modules.values()))
        paths = {Path(file) for file in loaded if isinstance(file, str)}
        beside = {path for path in paths if path.is_relative_to(home.parent)}
        if not str(home).startswith(_INSTALLED):
            beside = {path for path in beside if not str(path).startswith(_INSTALLED)}
        return [state, *(hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(beside))]
    except (OSError, TypeError, AttributeError, pickle.PicklingError):
        return uuid.uuid4().hex
