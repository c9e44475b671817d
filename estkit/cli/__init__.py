"""The ``estkit`` command: parse, call the library, print."""

import atexit
import gc
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Annotated, Any

import typer

from estkit import __version__
from estkit.cli import commands
from estkit.cli.files import guarding_files
from estkit.errors import EstkitError, EstkitWarning


def command_modules() -> dict[str, ModuleType]:
    """Each command's module, by the command's name."""
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    return {name: import_module(f"{commands.__name__}.{name}") for name in names}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"estkit {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Estimate and value US mortgage models."""


def application() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, module in command_modules().items():
        # Left to itself, Typer cuts each summary off at the end of its line.
        summary = module.command.__doc__ and module.command.__doc__.splitlines()[0]
        app.command(name, short_help=summary)(guarding_files(module.command))
    return app


def _show_warning(message: Warning | str, *_: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command. Bad input exits 2 with one message."""
    if arguments is None:
        # Scanning the libraries' objects, as they load and at exit, is a fifth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EstkitWarning)
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            application()(args=arguments, prog_name="estkit")
    except EstkitError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader of a pipe has left; keep Python from complaining as it closes stdout.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
