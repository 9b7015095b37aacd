"""A study's `[models.NAME]` table."""

from pydantic import Field

from ground.toml_file import Table


class Model(Table):
    python: str = Field(pattern=r"^.+:[\w.]+$")
    outputs: tuple[str, ...] = Field(min_length=1)
    vectorized: bool = False
