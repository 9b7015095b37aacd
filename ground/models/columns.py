"""Matching a study's inputs to the columns of a user's CSV file."""

import re
import unicodedata

from ground.errors import InputError
from ground.io.csv import Column, CsvFile
from ground.study import Study


def input_column(file: CsvFile, study: Study, name: str) -> Column | None:
    """The input's column, if there is one. Numbers in another unit are refused, not converted."""
    column, unit = file.find(name), study.unit_of(name)
    outputs = [output for model in study.models.values() for output in model.outputs]
    declared = {*study.varying, *study.constants, *outputs}
    if column is None or (column.name != name and column.name in declared):  # E is not e's column
        return None
    if _spelling(unit) and _spelling(column.unit) not in ("", _spelling(unit)):
        raise InputError(
            f"{file.path}, line {file.header_line}: {name} is in {column.unit!r} here and in "
            f"{unit!r} in {study.path}; give both in one unit, spelled alike"
        )
    return column


def _spelling(unit: str) -> str:
    text = re.sub(r"[\s^*·]|^-$", "", unicodedata.normalize("NFKC", unit)).replace("°", "deg")
    return text.lower()
