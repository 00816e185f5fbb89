"""``bundleopt experiment``: the paper's experiments."""

from __future__ import annotations

import csv
import io
from importlib import import_module
from pathlib import Path

import click

from bundleopt._base import saving
from bundleopt._base.progress import ProgressLine
from bundleopt._base.signals import holding_signals
from bundleopt._errors import import_extra
from bundleopt.cli._failures import as_bad_input


@click.command()
@click.argument("name", type=click.Choice(["policies", "serious-steps", "rate"]), metavar="NAME")
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default=Path(),
    help="The folder for NAME.png and NAME.csv.  [default: this one]",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("--quick", is_flag=True, help="Fewer and smaller instances.")
def experiment(name: str, output: Path, seed: int, quick: bool) -> None:
    """Run one of the paper's experiments, and write its figure and data.

    \b
    policies       bundle size, gap and run time under three bundle policies
    serious-steps  how often a serious step follows another
    rate           iterations against the accuracy
    """
    picture, table = output / f"{name}.png", output / f"{name}.csv"
    with as_bad_input():
        import_extra("matplotlib.figure", "plot", "An experiment")
        output.mkdir(parents=True, exist_ok=True)
        for path in (picture, table):
            saving.require_writable("--output", path)
    line = ProgressLine()
    try:
        outcome = import_module(f"bundleopt._experiments.{name.replace('-', '_')}").run(
            seed, quick, line.show
        )
    finally:
        line.close()
    try:
        with holding_signals(), as_bad_input():
            text = io.StringIO()
            writer = csv.DictWriter(text, list(outcome.rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(outcome.rows)
            with saving.replacing(table) as file:
                file.write(text.getvalue().encode())
            with saving.replacing(picture) as file:
                outcome.figure.savefig(file, format="png", dpi=110)
    finally:
        click.echo("\n".join(outcome.findings))
    click.echo(f"Wrote {picture} and {table}")
