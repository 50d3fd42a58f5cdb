"""Module paths of earlier releases, which lead to where those modules are now."""

import sys
from collections.abc import Callable
from importlib import abc, import_module, machinery
from types import ModuleType

_NOW: dict[str, str] = {}


class _Forwarder(abc.MetaPathFinder, abc.Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> machinery.ModuleSpec | None:
        return machinery.ModuleSpec(name, self) if name in _NOW else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NOW[module.__name__])


def moved(package: str, places: dict[str, str]) -> Callable[[str], ModuleType]:
    """Forward the modules that `package` had, and return its `__getattr__`.

    `places` has the names that went to each path. A path that ends in a dot is a folder.
    """
    for path, names in places.items():
        _NOW.update({f"{package}.{n}": path + n * path.endswith(".") for n in names.split()})

    def attribute(name: str) -> ModuleType:
        if f"{package}.{name}" not in _NOW:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return attribute


sys.meta_path.append(_Forwarder())
