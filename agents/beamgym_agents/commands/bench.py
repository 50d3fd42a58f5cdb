"""`beamgym bench`."""

import click
from rich import box
from rich.table import Column, Table

from beamgym_agents.commands import flags, output
from beamgym_agents.experiments import results
from beamgym_agents.experiments.benchmark import YARDSTICK, benchmark, machine


@flags.command()
@click.option(
    "--seconds",
    type=click.FloatRange(0, 600),
    default=1.5,
    show_default=True,
    help="For each stepping case.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def bench(seconds: float, as_json: bool) -> None:
    """Measure speed and memory, beside Gymnasium's CartPole."""
    with output.progress_bar("Measuring") as progress:
        rows = benchmark(seconds, progress)
    if as_json:
        click.echo(results.dumps(rows, machine=machine()), nl=False)
        return
    numbers = Column("", justify="right"), "", Column(f"x {YARDSTICK}", justify="right")
    table = Table("", "", *numbers, title=machine(), box=box.SIMPLE_HEAD)
    for row in rows:
        value = f"{row['value']:,.{0 if row['value'] >= 10 else 2}f}"
        table.add_row(
            row["section"],
            row["name"],
            value,
            row["unit"],
            f"{row['ratio']:.2f}" if "ratio" in row else "",
        )
    output.show(table)
