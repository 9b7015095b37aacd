"""Building the job of a `command` model, with every check that needs no run."""

import os
from collections.abc import Sequence
from pathlib import Path

from ground.errors import InputError, suggestion
from ground.io.expressions import Expression
from ground.io.text import detect_encoding
from ground.models.columns import OutputColumns
from ground.models.outputs import MAX_BYTES, STDOUT
from ground.models.program import INPUTS, ProgramJob, find_program
from ground.models.sources import SourceFiles, digest_of, imported_files, is_file, listed_files
from ground.models.template import Placeholder, Template
from ground.study import Study
from ground.study.model_schema import ModelSpec, OutputLocation

_SUFFIX = ".template"
_SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".jl", ".r", ".js", ".tcl")


def program_job(study: Study, name: str, folder: Path, keep: bool = False) -> ProgramJob:
    """Runs will get their own folders under `folder`. With `keep`, successful ones stay too."""
    model, home = study.models[name], study.path.parent.absolute()
    place, words = study.place_of(name), list(model.command or ())
    paths = listed_files(model.templates, home, f"{place}.templates")
    templates = {_run_name(path, home).removesuffix(_SUFFIX): _template(path) for path in paths}
    locations = _locations(model, place)
    made = {INPUTS, *templates, *(os.path.normpath(r.file or "") for r in locations.values())}

    scripts, listed = [], listed_files(model.files, home, f"{place}.files")
    for i, word in enumerate(words):
        path = Path(os.path.normpath(home / word))
        if not is_file(path) or os.path.normpath(word) in made:
            continue
        if i == 0 or path.suffix.lower() in _SCRIPTS:
            scripts += imported_files(path, path.parent)
            words[i] = str(path)
        elif not Path(word).is_absolute():  # the program may write to it, so each run has a copy
            listed.append(path)
            words[i] = _run_name(path, home)
    copies = {_run_name(p, home): p for p in listed if _run_name(p, home) not in made}

    arguments = tuple(_parsed(word, f"{place}.command") for word in words)
    labelled = [(f"{place}.command[{i}]", argument) for i, argument in enumerate(arguments, 1)]
    labelled += zip(map(str, paths), templates.values(), strict=False)
    placeholders = tuple((where, part) for where, text in labelled for part in text.placeholders)
    available = study.available_to(name)
    expressions = _expressions(placeholders, available)
    used = {name for expression in expressions.values() for name in expression.names}
    reads_all = not used or INPUTS in words
    given = model.inputs or (study.varying if reads_all else ())
    inputs = tuple(name for name in available if name in used or name in given)

    return ProgramJob(
        place=place,
        inputs=inputs,
        expressions=tuple(dict.fromkeys([*inputs, *expressions])),
        arguments=arguments,
        templates=templates,
        placeholders=placeholders,
        copies=copies,
        locations=locations,
        columns=OutputColumns.of(study),
        fails_if=model.fails_if,
        timeout=model.timeout,
        retries=model.retries,
        sources=SourceFiles.of([*paths, *copies.values(), *scripts], study.path, words[1:]),
        program_digest=digest_of(Path(find_program(words[0]) or "")),
        folder=folder,
        keep=keep,
    )


def _locations(model: ModelSpec, place: str) -> dict[str, OutputLocation]:
    locations = {}
    for name in model.outputs:
        location = model.read.get(name, OutputLocation())
        file = Path(location.file or model.results or STDOUT)
        if file.is_absolute() or ".." in file.parts:
            raise InputError(f"{place}: {file} is outside the run's folder, so runs would share it")
        locations[name] = location.model_copy(update={"file": str(file)})
    return locations


def _run_name(path: Path, home: Path) -> str:
    return str(path.relative_to(home)) if path.is_relative_to(home) else path.name


def _template(path: Path) -> Template:
    """Other bytes than placeholders are kept, except that a BOM goes and UTF-16 becomes UTF-8."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes")
    data = path.read_bytes()
    try:
        text = data.decode(detect_encoding(data), "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path}: not text; save the template as UTF-8") from None
    return _parsed(text, str(path))


def _parsed(text: str, where: str) -> Template:
    try:
        return Template.parse(text)
    except ValueError as error:
        raise InputError(f"{where}, {error}") from None


def _expressions(
    placeholders: Sequence[tuple[str, Placeholder]], available: Sequence[str]
) -> dict[str, Expression]:
    found: dict[str, Expression] = {}
    for where, part in (pair for pair in placeholders if pair[1].expression not in found):
        try:
            found[part.expression] = expression = Expression.parse(part.expression)
            for name in sorted(expression.names.difference(available)):
                raise ValueError(f"unknown name {name!r}{suggestion(name, available)}")
        except ValueError as error:
            raise InputError(f"{where}, line {part.line}: {error}") from None
    return found
