"""`serve`: the explorer as a local web server."""

import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Annotated

from epiplan.arguments import Within, checked
from epiplan.errors import InputError
from epiplan.progress import announce

LOOPBACK = "127.0.0.1"

Port = Annotated[
    int, Within(0, 65535, remedy="a number up to 65535, or 0 for any free port", cause="The port cannot be {}")
]


@checked
def serve(
    port: Port = 8000,
    *,
    host: str = LOOPBACK,
    browser: bool = True,
    on_ready: Callable[[str], object] | None = None,
) -> None:
    """Run the explorer until it is interrupted, as by Ctrl-C. It needs the ``explorer`` extra.

    Parameters
    ----------
    port
        The port to listen on, or 0 for any free one.
    host
        The address to listen on. By default only this computer can connect. There is no password, so with
        any other address everyone who can reach it can use the explorer.
    browser
        Open the page in the default browser, if there is a screen.
    on_ready
        Called with the page's address once the server answers.

    Returns
    -------
    None
        Once the server has been interrupted, and has deleted the uploaded files.

    Raises
    ------
    InputError
        If the extra is not installed, or the port cannot be used.

    Examples
    --------
    >>> def stop(address):
    ...     print(address.rpartition(":")[0])
    ...     raise KeyboardInterrupt
    >>> epiplan.serve(0, browser=False, on_ready=stop)
    http://127.0.0.1
    """
    with suppress(KeyboardInterrupt), running(host, port) as (address, thread):
        announce(f"The explorer is at {address}")
        if on_ready is not None:
            on_ready(address)
        if browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        while thread.is_alive():
            thread.join(0.5)


@contextmanager
def running(host: str, port: int) -> Iterator[tuple[str, threading.Thread]]:
    """Give the page's address and the server's own thread: a notebook's thread already runs an event loop."""
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise InputError(
            "The explorer needs a web server that is not installed. Install epiplan with its explorer extra: "
            "pip install '.[explorer]' in a clone of epiplan."
        )
    import uvicorn

    from epiplan.explorer.app import application

    with _listen(host, port) as listener, application(host) as app:
        quiet = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=3,
        )
        server = uvicorn.Server(quiet)
        thread = threading.Thread(target=server.run, args=([listener],), name="epiplan server", daemon=True)
        shown = {"0.0.0.0": LOOPBACK, "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
        address = f"http://{shown}:{listener.getsockname()[1]}/"
        thread.start()
        try:
            while not server.started:
                thread.join(0.01)
                if not thread.is_alive():
                    raise RuntimeError("the web server stopped while starting")
            yield address, thread
        finally:
            app.jobs.stop()
            server.should_exit = True
            thread.join()


def _listen(host: str, port: int) -> socket.socket:
    if not host:
        raise InputError(f"The host is empty. Give an address of this computer, such as {LOOPBACK}.")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).split(" (")[0].lower()
        other = "" if host == LOOPBACK else " Check that --host is an address of this computer."
        raise InputError(
            f"Cannot listen on port {port} of {host}: {cause}. Give another --port, or 0 for any free one.{other}"
        ) from None


def _has_screen() -> bool:
    """Without a screen, `webbrowser` would start a text browser in the user's terminal."""
    return sys.platform in ("darwin", "win32") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
