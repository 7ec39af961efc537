import datetime

import numpy as np
import pytest

from epiplan.reader import read_series


@pytest.fixture
def read(tmp_path):
    """Read lines of text, or bytes, as a file."""

    def read_lines(*lines, saved_as="utf-8", **options):
        path = tmp_path / "data.csv"
        path.write_bytes(lines[0] if isinstance(lines[0], bytes) else "\n".join(lines).encode(saved_as))
        return read_series(path, **options)

    return read_lines


@pytest.fixture(scope="session")
def wave():
    """Sixty days of synthetic deaths from 1 March 2020, as (date, count) pairs."""
    counts = np.random.default_rng(1).poisson(3 + 90 * np.exp(-(((np.arange(60) - 30) / 12) ** 2)))
    return [(datetime.date(2020, 3, 1) + datetime.timedelta(day), int(n)) for day, n in enumerate(counts)]


@pytest.fixture(scope="session")
def counts(wave):
    return [count for _, count in wave]
