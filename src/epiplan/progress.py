"""Progress of long work, as records of the ``epiplan.progress`` logger."""

import logging

LOGGER = logging.getLogger("epiplan.progress")


def announce(message: str) -> None:
    """Say what is being worked on. Nothing is shown unless the caller listens to the logger."""
    LOGGER.info("%s", message)
