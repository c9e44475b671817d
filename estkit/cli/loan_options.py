"""Options of the commands that read loan files."""

from typing import Annotated

import typer

from estkit.errors import InputError

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="NAME=HEADER", help="Say which column of your table is estkit's NAME."
    ),
]
Filters = Annotated[
    list[str] | None,
    typer.Option(
        "--filter",
        metavar="NAME",
        help="A paper's sample, such as lucas-willen-wilson, or one restriction, such as 30-year.",
    ),
]


def pairs(
    option: str, texts: list[str] | None, value_is: str = "HEADER", key_is: str = "NAME"
) -> dict[str, str]:
    """The values of a repeated ``KEY=VALUE`` option."""
    found: dict[str, str] = {}
    for text in texts or []:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value or key in found:
            raise InputError(
                f"{option} is {text!r}. Write {key_is}={value_is}, and each {key_is} once."
            )
        found[key] = value
    return found
