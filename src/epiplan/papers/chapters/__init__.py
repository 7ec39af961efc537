"""One module a paper for `replicate`, each with ``def chapter(data: DataFiles = ()) -> Chapter``."""
