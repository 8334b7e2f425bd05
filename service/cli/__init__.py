"""The `hestondv` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import typer

from service.cli.serve import serve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve)


@app.callback()
def _describe() -> None:
    """Price long-dated FX and equity options under Heston volatility with stochastic rates."""


def main() -> None:
    """Run the command line."""
    app(prog_name="hestondv")
