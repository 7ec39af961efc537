"""The browser explorer. Only `serving` may be imported without the ``explorer`` extra."""
