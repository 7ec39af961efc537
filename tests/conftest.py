import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def missing(reason):
    """Skip for want of something outside the repository; in CI that is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data files that lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        missing("the real data files are not in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def shared_papers():
    """The folder of the papers' texts that lies beside the checkout."""
    if not (SHARED / "papers").is_dir():
        missing("the papers' texts are not in ../shared/papers")
    return SHARED / "papers"


@pytest.fixture(scope="session")
def browser():
    """Debian's Chromium, driven by Playwright."""
    from playwright.sync_api import sync_playwright

    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        missing("Chromium is not on PATH")
    with sync_playwright() as playwright:
        arguments = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        launched = playwright.chromium.launch(executable_path=executable, args=arguments)
        yield launched
        launched.close()


@pytest.fixture
def cli():
    """Run the command line in this process; the outcome has exit_code, stdout and stderr."""
    from typer.testing import CliRunner

    from epiplan.cli.app import build

    return lambda *words: CliRunner().invoke(build(), [str(word) for word in words], catch_exceptions=False)
