import re
from pathlib import Path
from typing import Annotated

import typer

from estkit.cli.loan_options import pairs
from estkit.cli.options import Json, Seed, Threads, emit


def command(
    studies: Annotated[
        list[str] | None, typer.Argument(metavar="STUDY", help="Default: every study.")
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Folder for the report.")
    ] = Path("replication"),
    full: Annotated[bool, typer.Option("--full", help="Use the papers' sample sizes.")] = False,
    data: Annotated[
        list[str] | None,
        typer.Option("--data", metavar="NAME=FILE", help="Use your own file for a study's input."),
    ] = None,
    seed: Seed = 0,
    workers: Threads = None,
    as_json: Json = False,
) -> None:
    """Compute the papers' tables and figures, and set them beside the published ones."""
    from estkit.replicate.runner import run_studies

    spelled = [
        re.sub(r"^[^=]*", lambda name: name[0].replace("-", "_"), pair) for pair in data or []
    ]
    files = pairs("--data", spelled, "FILE")
    report = run_studies(studies or None, data=files, full=full, rng=seed, workers=workers)
    report.write(out)
    emit(report.summary(), None, as_json)
    typer.echo(f"Wrote {out / 'report.html'}", err=True)
