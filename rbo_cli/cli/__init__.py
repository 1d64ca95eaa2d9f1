"""The `rbo` command. Its modules import the library only inside a command, so that help is instant."""

from typing import Annotated

import typer

from rbo_cli.cli import calls, check, compare, example, fit, process, reliability, solve, sweep
from rbo_cli.cli.launch import startup
from rbo_cli.cli.launch.exits import with_exit_codes
from rbo_cli.cli.launch.groups import with_groups

# Plain help: laying it out with rich would take longer than everything else that it needs.
app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve.solve, reliability.reliability, sweep.sweep, compare.compare, check.check, fit.fit, calls.calls):
    app.command()(with_exit_codes(startup.numerical(with_groups(command))))
app.command()(with_exit_codes(example.example))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rbo {process.version()}")
        raise typer.Exit


@app.callback()
def rbo(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find the cheapest design whose failure probabilities meet their targets, and check it on fresh samples.

    \b
    Examples:
      rbo example cantilever       write a problem file to start from
      rbo check cantilever.yaml    see how it was understood
      rbo solve cantilever.yaml    find the design and check it

    \b
    Exit codes:
      0    the check showed every target met
      1    not converged, or a target is violated or in doubt
      2    bad file or flags
      3    the model failed or gave no number, or rbo itself crashed
      4    waiting for the outputs of points that were handed over
      130  interrupted
    """


def main() -> None:
    startup.prepare()
    app(prog_name="rbo")
