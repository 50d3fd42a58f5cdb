"""The name of an agent or a world: its options, and the user's module that it may point to."""

import importlib
import importlib.util
import re
import sys
import sysconfig
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import Any

from beamgym.errors import AgentError

LITERALS = {"true": True, "false": False}
STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_FOLDERS: set[str] = set()  # that users' modules were looked for in


def split_options(name: str) -> tuple[str, dict[str, Any]]:
    """Of "name@key=value@key=value"."""
    base, *parts = re.split(r"@(?=\w+=)", name)
    options = dict(part.split("=", 1) for part in parts)
    stray = re.search(r"@[^/\\:.]*$", name.rpartition("=")[2])
    if stray or len(options) < len(parts) or not all(options.values()):
        raise AgentError(f"Cannot read {name!r}. Write options as name@key=value, each once.")
    return base, {key: value_of(text) for key, text in options.items()}


def swept_option(name: str) -> tuple[str, list[str]] | None:
    """The option that is given several numbers, as in "climb@looks=2,4", and those as text."""
    swept = re.findall(r"@(\w+)=((?:\s*-?[\d.]+(?:e[-+]?\d+)?\s*,)+[^@]*)", name)
    if re.search(r"@\w+=-?[\d.]+(:-?[\d.]+){1,2}(@|$)", name):
        raise AgentError(f"{name} gives an option a range. List its values, as in @looks=2,4,6.")
    if len(swept) > 1:
        raise AgentError(f"{name} has several numbers for two options. Sweep one at a time.")
    return (swept[0][0], swept[0][1].split(",")) if swept else None


def value_of(text: str) -> Any:
    """A number, True, False, None or a list in brackets if it reads as one, and else the text."""
    if text.startswith("[") and text.endswith("]"):
        return [value_of(part.strip()) for part in text[1:-1].split(",") if part.strip()]
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return None if text == "None" else LITERALS.get(text.lower(), text)


def check_options(who: str, options: Collection[str], known: Collection[str]) -> None:
    for key in options:
        if key not in known:
            raise AgentError(
                f"{who} has no option {key!r}. It takes: {', '.join(known) or 'none'}."
            )


def import_named(name: str) -> Any:
    """What "module:attribute" or "path.py:attribute" names. An error inside the user's module
    keeps its traceback."""
    place, _, attribute = name.rpartition(":")
    try:
        module = _import(place)
        if hasattr(module, attribute):
            return getattr(module, attribute)
        cause = f"{getattr(module, '__file__', place)} has no attribute {attribute!r}"
    except ImportError as error:
        cause = str(error)
    raise AgentError(
        f"Cannot load {name}: {cause}. "
        "Give module:name, with the module installed or in this folder, or path/file.py:name."
    )


def users_modules() -> dict[str, Path]:
    """The loaded modules that are neither installed nor ours, with their source files."""
    found = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        ours = name.partition(".")[0] in ("beamgym", "beamgym_agents")
        if ours or not isinstance(file, str) or not file.endswith(".py"):
            continue
        if not (file.startswith(STANDARD_LIBRARY) or re.search(r"\b(site|dist)-packages\b", file)):
            found[name] = Path(file).resolve()
    return found


def _import(place: str) -> ModuleType:
    _search_in(Path.cwd())
    is_module = re.fullmatch(r"\w+(\.\w+)*", place) and not place.endswith(".py")
    if is_module and not Path(f"{place}.py").is_file():
        return importlib.import_module(place)
    spelled = PureWindowsPath(place.removesuffix(".py") + ".py").as_posix()
    file = Path(spelled).expanduser().resolve()
    if not file.is_file():
        raise ImportError(f"there is no file {file}")
    root, parts = file.parent, [file.stem]
    while (root / "__init__.py").is_file():  # so that a package's relative imports work
        root, parts = root.parent, [root.name, *parts]
    for name, loaded in users_modules().items():
        namesake = root / f"{name}.py"
        if namesake.is_file() and namesake not in (loaded, file) and name != "__main__":
            raise ImportError(f"{loaded} is loaded, and would be taken for {namesake}. Rename one")
    _search_in(root)
    name = ".".join(parts)
    # A lone file elsewhere leaves its name free, for a namesake in the working folder.
    by_name = all(map(str.isidentifier, parts)) and (len(parts) > 1 or root == Path.cwd().resolve())
    spec = importlib.util.find_spec(name) if by_name else None
    if spec and spec.origin and Path(spec.origin).resolve() == file:
        return importlib.import_module(name)
    return _import_apart(file)


def _import_apart(file: Path) -> ModuleType:
    """Under a name that no other module has."""
    name = f"beamgym_user_{zlib.crc32(bytes(file)):08x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _search_in(folder: Path) -> None:
    """Imports then look here before the user's other folders, and no sooner than that."""
    _FOLDERS.add(str(folder))
    places = [n for n, entry in enumerate(sys.path) if entry == "" or entry in _FOLDERS]
    place = min(places, default=len(sys.path))
    later = [entry for entry in sys.path[place:] if entry != str(folder)]
    sys.path[place:] = [str(folder), *later]
    importlib.invalidate_caches()
