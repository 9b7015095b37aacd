"""Loading a user's function as it is on disk now, whatever this process loaded before."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from ground.models.sources import digest_of, imported_files

_loaded: dict[str, tuple[Path, str]] = {}  # the modules that models brought in, by name


def load_function(reference: str, folder: Path) -> tuple[Callable[..., Any], list[Path]]:
    """The function, and the source files that it is made of.

    As with a script, the folder of a file goes on the import path, so its neighbours are found.
    """
    location, _, attribute = reference.rpartition(":")
    if location.endswith(".py"):
        entry = (folder / location).resolve()
        root, files = entry.parent, imported_files(entry, entry.parent)
        _prepend_to_path(root)
        _unload_if_changed(files, root)
        module = _execute(entry)
    else:
        package = location.partition(".")[0]
        if (folder / package).is_dir() or (folder / f"{package}.py").is_file():
            _prepend_to_path(folder)
        spec = importlib.util.find_spec(location)
        if spec is None:
            raise ModuleNotFoundError(f"No module named {location!r}")
        files = []
        if spec.origin and spec.has_location:
            entry = Path(spec.origin)
            root = entry.parents[location.count(".") + (entry.stem == "__init__")]
            files = imported_files(entry, root, package)
            _unload_if_changed(files, root)
        module = importlib.import_module(location)
    function: Any = reduce(getattr, attribute.split("."), module)
    return function, files


def describe(error: BaseException, files: list[Path]) -> str:
    """The error, with the last line of the user's own code that it passed through."""
    names, place = {str(file) for file in files}, ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_filename in names:
            place = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return f"{type(error).__name__}: {error!s:.300}{place}"


def _prepend_to_path(folder: Path) -> None:
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()


def _unload_if_changed(files: list[Path], root: Path) -> None:
    """If any of a model's files has changed since it was imported, unload them all."""
    now = {_module_name(file, root): (file, digest_of(file)) for file in files}
    if any(_loaded.get(name, state) != state for name, state in now.items()):
        for name in now.keys() & _loaded.keys():
            sys.modules.pop(name, None)
            # Bytecode is matched by size and whole seconds, which a quick edit can keep.
            cached = Path(importlib.util.cache_from_source(str(now[name][0])))
            if _loaded[name][0] == now[name][0] and _loaded[name] != now[name]:
                cached.unlink(missing_ok=True)
    for name, state in now.items():
        if name not in sys.modules or getattr(sys.modules[name], "__file__", "") == str(state[0]):
            _loaded[name] = state


def _module_name(file: Path, root: Path) -> str:
    return ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")


def _execute(path: Path) -> ModuleType:
    name = path.stem if path.stem in _loaded else f"model_{path.stem}"  # never replace a library
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), module.__dict__)
    return module
