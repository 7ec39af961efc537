"""Ties a worker process to the sweep that started it."""

import os
import signal
import threading
import time


def attach(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this process if the parent goes without doing so."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher may stand between the two, and an orphan keeps its parent's number anyway.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
