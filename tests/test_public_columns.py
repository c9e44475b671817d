"""The columns of the tables that public calls return are a promise too.

`python -m tests.test_public_columns` rewrites the listing.
"""

import contextlib
import inspect
import tempfile
import warnings

import pandas as pd

from docs.write_reference import ROOT, methods, parameters
from tests.valid_calls import ITEMS, SLOW, calls, made

LISTING = ROOT / "tests/public_columns.txt"


def names():
    """Every function and method that returns a DataFrame."""
    with_arguments = set(calls()) - SLOW
    for name, item in ITEMS.items():
        # A report takes too long to make. tests/replicate/test_report.py has its columns.
        if item.package == "estkit.replicate":
            continue
        if not inspect.isclass(item.value):
            members = {name: item.value} if name in with_arguments else {}
        else:
            members = {f"{name}.{method}": value for method, value in methods(item.value).items()}
        for member, value in members.items():
            gives_a_frame = "DataFrame" in str(value.__annotations__.get("return"))
            if gives_a_frame and (member in with_arguments or not parameters(value)):
                yield member


def listing():
    with warnings.catch_warnings(action="ignore"):
        tables = {name: made(name) for name in names()}
    frames = {name: table for name, table in tables.items() if isinstance(table, pd.DataFrame)}
    return {f"{name}: {column}" for name, frame in frames.items() for column in frame.columns}


def test_the_public_columns_are_the_listed_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    promised, found = set(LISTING.read_text(encoding="utf-8").splitlines()), listing()
    assert not promised - found, "Programs may rely on these columns."
    assert not found - promised, "These become a promise. Rewrite the listing as said above."


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        LISTING.write_text("\n".join(sorted(listing())) + "\n", encoding="utf-8", newline="\n")
