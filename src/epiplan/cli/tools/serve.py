"""``epiplan serve``."""

import signal
from typing import Annotated

import typer


def command(
    *,
    port: Annotated[int, typer.Option(metavar="N", help="The port to listen on; 0 takes any free one.")] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on. Others can use any but the default.")
    ] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Open the explorer: move a slider, plan from a file or try a schedule, in the browser."""
    from epiplan.explorer.serving import LOOPBACK, serve

    def ready(address: str) -> None:
        typer.echo(f"The explorer is at {address} (Ctrl-C stops it).")
        if host not in (LOOPBACK, "localhost", "::1"):
            typer.echo(f"Warning: there is no password, and everyone who can reach {host} can use it.", err=True)

    # Stopping as on Ctrl-C lets the server delete the uploaded files.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    serve(port, host=host, browser=browser, on_ready=ready)
