"""`hestondv serve`."""

from typing import Annotated

import typer


def serve(
    host: Annotated[
        str, typer.Option(help="Address to listen on. Any but loopback needs HESTONDV_API_KEYS.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Port to listen on; 0 picks a free one.")
    ] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes that answer requests; one a core.")] = 1,
) -> None:
    """Serve the HTTP API, Swagger UI and the smile page."""
    from service.server import CannotServe, run

    try:
        raise typer.Exit(run(host, port, workers))
    except CannotServe as error:
        typer.echo(f"hestondv: {error}", err=True)
        raise typer.Exit(1) from None
