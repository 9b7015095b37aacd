"""The files that a model is made of, and whether they have changed."""

import ast
import hashlib
import importlib.util
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ground.errors import InputError

_HASHED_BYTES = 1 << 28  # a larger file is known by its size and date
_SEARCHED_BYTES = 1 << 22  # a larger script or deck is not searched for the files that it names
_ABSOLUTE = re.compile(rb"(?<![\w./+-])/[\w./+-]{1,250}\.\w{1,8}")


def digest_of(path: Path) -> str:
    """The file's SHA-256, or "" if it cannot be read."""
    try:
        if (status := path.stat()).st_size > _HASHED_BYTES:
            return f"{status.st_size}-{status.st_mtime_ns}"
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


def is_file(path: str | Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises on an overlong name)


@dataclass(frozen=True, eq=False)
class SourceFiles:
    """Mentioned files are keyed by the model's text for them, which survives moving the study."""

    digests: Mapping[Path, str]  # of the model's code, templates and listed files
    mentioned: Mapping[str, Path]  # files that its text names, which it may read or write

    @classmethod
    def of(cls, paths: Iterable[Path], study: Path, arguments: Iterable[str] = ()) -> "SourceFiles":
        digests = {path: digest_of(path) for path in paths}
        named = {word: Path(word) for word in arguments if Path(word).is_absolute()} | {
            text: (folder / text).absolute()
            for path in digests
            for text in _file_names(path)
            for folder in (Path(), study.parent, path.parent)
            if is_file(folder / text)
        }
        known = {*digests, study.absolute()}
        return cls(digests, {t: p for t, p in named.items() if p not in known and is_file(p)})

    def require_unchanged(self, place: str) -> None:
        """A worker must run the very model whose results the journal will hold."""
        for path, digest in self.digests.items():
            if digest_of(path) != digest:
                cause = "has changed since the run began, or a worker cannot see it at that path"
                raise InputError(f"{place}: {path} {cause}")


def listed_files(names: Iterable[str], folder: Path, place: str) -> list[Path]:
    """The files, and the files inside the folders, that a study lists."""
    found = []
    for name in names:
        path = Path(os.path.normpath(folder / name))
        if not path.exists():
            raise InputError(f"{place}: there is no file {path}")
        inside = sorted(path.rglob("*")) if path.is_dir() else [path]
        found += [file for file in inside if file.is_file() and "__pycache__" not in file.parts]
    return found


def imported_files(entry: Path, root: Path, package: str = "") -> list[Path]:
    """`entry`, and what it imports from under `root`: from one `package` there, if given."""
    found = [entry]
    for path in found:
        for name in _imports(path, root):
            parts = name.split(".")
            if package and parts[0] != package:
                continue
            stems = [root.joinpath(*parts[: i + 1]) for i in range(len(parts))]
            files = [f for s in stems for f in (Path(f"{s}.py"), s / "__init__.py") if f.is_file()]
            found += [file for file in dict.fromkeys(files) if file not in found]
    return found


def _nodes(path: Path) -> Iterator[ast.AST]:
    try:
        return ast.walk(ast.parse(path.read_bytes())) if path.suffix == ".py" else iter(())
    except (OSError, SyntaxError, ValueError):  # running it will tell the user more
        return iter(())


def _imports(path: Path, root: Path) -> Iterator[str]:
    package = ".".join(path.relative_to(root).parts[:-1])
    for node in _nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _file_names(path: Path) -> Iterator[str]:
    """Possible file names: strings in Python code, or absolute paths in a script or a deck."""
    for node in _nodes(path):
        if isinstance(node, ast.Constant) and isinstance(text := node.value, str):
            yield from [text] * ("." in text[1:] and len(text) < 256 and text.isprintable())
    if path.suffix != ".py" and is_file(path) and path.stat().st_size <= _SEARCHED_BYTES:
        yield from map(bytes.decode, _ABSOLUTE.findall(path.read_bytes()))
