"""Reading files with clear errors, and writing them so that nothing is lost."""

import codecs
import itertools
import json
import os
import shlex
import tomllib
import uuid
import zipfile
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from beamgym.errors import BeamGymError, ConfigError, FormatError, warn
from beamgym.support import matlab

MAX_BYTES = 256 * 2**20
MAX_ARRAY_BYTES = 4 * 2**30  # of a trace in a file of NumPy's or MATLAB's
ZIP = b"PK\x03\x04"  # how an archive begins
_NPY = b"\x93NUMPY"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike) -> bytes:
    """A whole file; one over `MAX_BYTES` is refused unread."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise OSError(0, "it is not a regular file")
        if (size := Path(path).stat().st_size) <= MAX_BYTES:
            return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise FormatError(f"Cannot read {path}: {cause}. Check the path.") from None
    raise _too_large(path, size, MAX_BYTES)


def _too_large(path: PathLike, size: int, limit: int) -> FormatError:
    return FormatError(
        f"{path} has {size / 2**20:,.0f} MiB, over the limit of {limit >> 20:,} MiB. Split it."
    )


def decode(data: bytes, path: PathLike) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or a Windows code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif (even := data[:400:2].count(0)) + (odd := data[1:400:2].count(0)) > len(data[:400]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or 0 in data:
            raise FormatError(
                f"{path} is not readable text (byte {error.start}). Save it as UTF-8."
            ) from None
    warn(
        f"{path} is not UTF-8 and was read as Windows-1252. Numbers are unaffected; "
        "save it as UTF-8 if names look wrong."
    )
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace")


def parse_json(text: str, path: PathLike) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path} is not valid JSON: {error}. Mend it or make it anew.") from None


def read_json(path: PathLike) -> Any:
    return parse_json(decode(read_bytes(path), path), path)


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        table = tomllib.loads(decode(read_bytes(path), path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FormatError(f"{path} is not valid TOML: {error}. Mend it.") from None
    if not table:
        raise FormatError(f"{path} is empty. Check the path.")
    return table


def is_workbook(data: bytes) -> bool:
    members = (b"xl/workbook.", b"opendocument.spreadsheet")
    archive = data.startswith(ZIP) and any(name in data for name in members)
    return archive or data.startswith(_OLD_EXCEL)


def parse_npz(data: bytes, path: PathLike) -> dict[str, NDArray[Any]]:
    """The arrays of an .npz archive. Nothing is unpickled."""
    return _archive(BytesIO(data), path, MAX_BYTES)


def parse_arrays(data: bytes, path: PathLike) -> dict[str, NDArray[Any]] | None:
    """The arrays of an .npz, .npy or .mat file; None if it is none of those."""
    if not data.startswith((ZIP, _NPY, *matlab.MARKS)):
        return None
    return _arrays(BytesIO(data), path, MAX_BYTES)


def holds_arrays(path: PathLike) -> str | None:
    """Whose file of arrays it is, by how it begins: NumPy or MATLAB."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as file:
            head = file.read(1024)
    except (OSError, ValueError):  # `read_bytes` says why
        return None
    member = head[30 : 30 + int.from_bytes(head[26:28], "little")]  # an archive's first
    if head.startswith(_NPY) or (head.startswith(ZIP) and member.endswith(b".npy")):
        return "NumPy"
    return "MATLAB" if head.startswith(matlab.MARKS) else None


def read_arrays(path: PathLike) -> dict[str, NDArray[Any]]:
    """Those of a file that `holds_arrays`, which is never in memory beside them. MATLAB's channel
    matrices keep their axes of length one."""
    if (size := Path(path).stat().st_size) > MAX_ARRAY_BYTES:
        raise _too_large(path, size, MAX_ARRAY_BYTES)
    with Path(path).open("rb") as file:
        return _arrays(file, path, MAX_ARRAY_BYTES, matrices=True)


def _arrays(
    file: BinaryIO, path: PathLike, limit: int, matrices: bool = False
) -> dict[str, NDArray[Any]]:
    head = file.read(16)
    file.seek(0)
    if head.startswith(ZIP):
        return _archive(file, path, limit)
    try:
        if head.startswith(matlab.MARKS):
            return matlab.read(file, os.fspath(path), limit, matrices)
        array = np.lib.format.read_array(file, allow_pickle=False)
    except Exception as error:  # the parsers raise a dozen kinds
        raise FormatError(
            f"{path} is not a sound file of plain arrays ({error}). Make it anew."
        ) from None
    return {name: array[name] for name in array.dtype.names or ()} or {"array": array}


def _archive(file: BinaryIO, path: PathLike, limit: int) -> dict[str, NDArray[Any]]:
    arrays = {}
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise ValueError(f"it unpacks to more than {limit >> 20:,} MiB")
            for name in archive.namelist():
                with archive.open(name) as member:
                    array = np.lib.format.read_array(member, allow_pickle=False)
                    member.read()  # at its end, its checksum is checked
                arrays[name.removesuffix(".npy")] = array
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise a dozen kinds
        raise FormatError(
            f"{path} is not a sound .npz archive of plain arrays ({error}). Make it anew."
        ) from None
    return arrays


def choices(mapping: Mapping[str, Any], readings: Mapping[str, Mapping[str, Any]]) -> str:
    """A line for each way to read a file: what it means, and `mapping` with the keys that say it,
    quoted for a shell."""
    lines = []
    for meaning, keys in readings.items():
        merged = {**mapping, **keys}
        if "headings" in keys:
            merged["headings"] = {**mapping.get("headings", {}), **keys["headings"]}
        lines.append(f"\n  {meaning}: {shlex.quote(json.dumps(merged, ensure_ascii=False))}")
    return "".join(lines)


def flag(name: str, value: object) -> bool:
    """A key of a file's mapping that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise ConfigError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names from a file, short and printable enough for a message."""
    shown = [repr(str(name)[:40])[1:-1] for name in names]
    rest = f" and {len(shown) - most:,} more" * (len(shown) > most)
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


def write_atomic(path: PathLike, content: bytes | str) -> None:
    """Write a file whole or not at all."""
    target = Path(path)
    scratch = make_folder(target.parent) / f".{uuid.uuid4().hex}.part"
    try:
        with scratch.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise BeamGymError(
            f"Cannot write {path}: {error.strerror}. Choose another place."
        ) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_npz(path: PathLike, arrays: dict[str, Any]) -> None:
    archive = BytesIO()
    np.savez_compressed(archive, **arrays)
    write_atomic(path, archive.getvalue())


def set_aside(path: Path) -> Path | None:
    """If `path` exists, copy it to the first free one of name-old-1.ext, name-old-2.ext, ..."""
    if not path.is_file():
        return None
    numbered = (path.with_stem(f"{path.stem}-old-{n}") for n in itertools.count(1))
    kept = next(name for name in numbered if not name.exists())
    write_atomic(kept, read_bytes(path))
    return kept
