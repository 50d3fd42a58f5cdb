"""A run's checkpoint, which holds tensors and plain values only."""

from io import BytesIO
from typing import Any

import torch

from beamgym.errors import FormatError
from beamgym.support import files

NAME, FORMAT, VERSION = "checkpoint.pt", "beamgym-checkpoint", 3


def save(path: files.PathLike, state: dict[str, Any]) -> None:
    archive = BytesIO()
    torch.save(state | {"format": FORMAT, "version": VERSION}, archive)
    files.write_atomic(path, archive.getvalue())


def load(path: files.PathLike) -> dict[str, Any]:
    data = BytesIO(files.read_bytes(path))
    try:
        stored = torch.load(data, weights_only=True)
    except Exception:  # torch raises many kinds for a damaged archive
        raise FormatError(f"{path} is not a sound checkpoint. Train into another folder.") from None
    return files.check_format(stored, FORMAT, VERSION, path)
