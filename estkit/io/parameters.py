"""A table of named parameter values."""

from estkit._files import PathLike
from estkit.errors import InputError
from estkit.io.columns import Column, select
from estkit.io.source import load

_COLUMNS = [Column("parameter", "text", ["name"]), Column("estimate", "number", ["value"])]


def read_parameters(path: PathLike) -> dict[str, float]:
    """Values by name, from the columns parameter and estimate (or value)."""
    table = select(load(path), _COLUMNS)
    twice = table["parameter"][table["parameter"].duplicated()]
    if len(twice):
        raise InputError(f"{path} gives {twice.iloc[0]} twice. Keep one row.")
    return dict(zip(table["parameter"], table["estimate"], strict=True))
