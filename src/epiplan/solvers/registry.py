"""Every method of `solve`. This module imports nothing heavy, so that ``--help`` can list them."""

from typing import NamedTuple


class Entry(NamedTuple):
    """What a method's policy is called, and how a report says that it was found."""

    policy: str
    how: str


# Each name is that of a folder beside this file, whose ``method.py`` defines ``METHOD``, a `base.Method`.
METHODS = {
    "direct": Entry("path", "by the direct method"),
    "hjb": Entry("rule", "by the feedback method (hjb)"),
    "window": Entry("window", "by trying every on/off window"),
}
# This folder has a `Method` too, which runs others as checks on each other.
AUTO = "auto"
