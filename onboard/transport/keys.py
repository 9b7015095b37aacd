"""CURVE keys, in the certificate files that pyzmq and CZMQ also read."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

MAX_KEY_FILE_BYTES = 16 * 1024


class KeyFileError(ValueError):
    """A key file that cannot be read or written. The message names the file and the cause."""


@dataclass(frozen=True)
class KeyPair:
    """One party's keys, each as 40 characters of Z85."""

    public: bytes
    secret: bytes = field(repr=False)


def write_key_pair(stem: Path) -> tuple[Path, Path]:
    """Make `stem.key` and `stem.key_secret`, the second private to its owner. Never overwrites."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    public_path, secret_path = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in (public_path, secret_path):
        if os.path.lexists(path):
            raise KeyFileError(f"{path}: exists already; remove it or choose another name")
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        _create(secret_path, f'{certificate}    secret-key = "{secret}"\n', 0o600)
        _create(public_path, certificate, 0o644)
    except OSError as error:
        raise KeyFileError(f"{error.filename or stem}: cannot write: {error.strerror}") from None
    return public_path, secret_path


def read_public_key(path: Path) -> bytes:
    """The public key in a `.key` or `.key_secret` file."""
    return _read_key(path, "public")


def read_key_pair(path: Path) -> KeyPair:
    """Both keys of a `.key_secret` file."""
    pair = KeyPair(_read_key(path, "public"), _read_key(path, "secret"))
    if zmq.curve_public(pair.secret) != pair.public:
        raise KeyFileError(f"{path}: the public key does not belong to the secret key")
    return pair


def read_allow_list(paths: Iterable[Path]) -> frozenset[bytes]:
    """The public keys in some files, and in the `.key` files of some folders."""
    keys: set[bytes] = set()
    for path in paths:
        files = sorted(path.glob("*.key")) if path.is_dir() else [path]
        if not files:
            raise KeyFileError(f"{path}: no .key file in this folder")
        keys.update(map(read_public_key, files))
    return frozenset(keys)


def _create(path: Path, text: str, mode: int) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(text)


def _read_key(path: Path, kind: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_KEY_FILE_BYTES)
    except OSError as error:
        raise KeyFileError(f"{path}: cannot read: {error.strerror}") from None
    # Keys are ASCII, so dropping NULs reads the UTF-16 that Windows shells write.
    lines = b"\n".join(data.replace(b"\0", b"").splitlines())
    pattern = rf"""^[ \t]*{kind}-key\s*=\s*["']([^"'\s]*)["']""".encode()
    found = re.findall(pattern, lines, re.MULTILINE)
    if len(found) != 1:
        advice = "; give the .key_secret file" if kind == "secret" and not found else ""
        raise KeyFileError(f'{path}: expected one line {kind}-key = "..."{advice}')
    key: bytes = found[0]
    if not _is_key(key):
        raise KeyFileError(f"{path}: the {kind} key is not 40 characters of Z85")
    return key


def _is_key(text: bytes) -> bool:
    try:
        return len(z85.decode(text)) == 32
    except Exception:  # ValueError, KeyError or struct.error, by the kind of damage
        return False
