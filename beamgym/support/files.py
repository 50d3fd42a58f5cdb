"""Our own stored formats: reading them with clear errors, and writing so that nothing is lost."""

import itertools
import json
import math
import os
import shutil
import tokenize
import tomllib
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from beamgym.errors import BeamGymError, FormatError

MAX_BYTES = 256 * 2**20
PathLike = str | os.PathLike[str]
# What zipfile raises for damage. The last is for a member that seems encrypted or oddly packed.
DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


def check_size(path: PathLike, limit: float) -> os.stat_result:
    """Refuse what is no readable file, or is over the limit."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise OSError(0, "it is not a regular file")
        with Path(path).open("rb") as file:
            state = os.fstat(file.fileno())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise FormatError(f"Cannot read {path}: {cause}. Check the path.") from None
    if state.st_size > limit:
        raise FormatError(
            f"{path} has {state.st_size / 2**20:,.0f} MiB, over the limit of "
            f"{limit / 2**20:,.0f} MiB. Split it."
        )
    return state


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    check_size(path, limit or MAX_BYTES)
    return Path(path).read_bytes()


def decode(data: bytes) -> str:
    """UTF-8, or what a byte-order mark says. A byte of another code page stays as its escape."""
    return data.decode(json.detect_encoding(data), errors="backslashreplace")


def parse_json(text: str, path: PathLike) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path} is not valid JSON: {error}. Mend it or make it anew.") from None


def read_json(path: PathLike) -> Any:
    return parse_json(decode(read_bytes(path)), path)


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        table = tomllib.loads(decode(read_bytes(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FormatError(f"{path} is not valid TOML: {error}. Mend it.") from None
    if not table:
        raise FormatError(f"{path} is empty. Check the path.")
    return table


def parse_npy(file: IO[bytes], path: PathLike, limit: int) -> NDArray[Any]:
    """Nothing is unpickled, and a damaged shape claims no memory."""
    npy = np.lib.format
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if math.prod(shape) * kind.itemsize > limit:
            raise ValueError(f"it unpacks to more than {limit >> 20:,} MiB")
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
        file.read()  # at the end of an archive's member, its checksum is checked
    except (*DAMAGED_ARCHIVE, SyntaxError, tokenize.TokenError) as error:
        raise FormatError(
            f"{path} is not a sound file of plain arrays ({error}). Make it anew."
        ) from None
    return array


def parse_npz(
    data: bytes | BinaryIO, path: PathLike, limit: int | None = None
) -> dict[str, NDArray[Any]]:
    """The arrays of an .npz archive."""
    arrays, limit = {}, limit or MAX_BYTES
    try:
        with zipfile.ZipFile(BytesIO(data) if isinstance(data, bytes) else data) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise ValueError(f"it unpacks to more than {limit >> 20:,} MiB")
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = parse_npy(member, path, limit)
    except FormatError:
        raise
    except DAMAGED_ARCHIVE as error:
        raise FormatError(
            f"{path} is not a sound .npz archive of plain arrays ({error}). Make it anew."
        ) from None
    return arrays


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names from a file, short and printable enough for a message."""
    shown = [repr(str(name)[:40])[1:-1] for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def check_format(header: object, kind: str, version: int, path: PathLike) -> dict[str, Any]:
    """Refuse a stored mapping that is of another kind, or of a later version."""
    if not isinstance(header, dict) or header.get("format") != kind:
        raise FormatError(f"{path} is not a {kind} file. Check the path.")
    check_version(header.get("version"), version, path)
    return header


def check_version(found: Any, latest: int, path: PathLike) -> None:
    if type(found) not in (int, float) or not found >= 1 or found % 1:
        raise FormatError(f"{path} is damaged: its format version is {found!r}. Make it anew.")
    if found > latest:
        raise FormatError(
            f"{path} has format version {found!r}; this release reads up to {latest}. "
            "Upgrade beamgym."
        )


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise PermissionError(0, "Permission denied")
    except OSError as error:
        raise BeamGymError(
            f"Cannot use {path} as a folder: {error.strerror}. Choose another place."
        ) from None
    return Path(path)


@contextmanager
def _replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes this name once it is whole."""
    target = Path(path)
    scratch = make_folder(target.parent) / f".{uuid.uuid4().hex}.part"
    try:
        with scratch.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise BeamGymError(
            f"Cannot write {path}: {error.strerror}. Choose another place."
        ) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_atomic(path: PathLike, content: bytes | str) -> None:
    """Write a file whole or not at all."""
    with _replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_npz(path: PathLike, arrays: dict[str, Any]) -> None:
    with _replacing(path) as file:
        np.savez_compressed(file, **arrays)


def set_aside(path: Path) -> Path | None:
    """If `path` exists, copy it to the first free one of name-old-1.ext, name-old-2.ext, ..."""
    if not path.is_file():
        return None
    numbered = (path.with_stem(f"{path.stem}-old-{n}") for n in itertools.count(1))
    kept = next(name for name in numbered if not name.exists())
    with _replacing(kept) as copy, path.open("rb") as file:
        shutil.copyfileobj(file, copy)
    return kept
