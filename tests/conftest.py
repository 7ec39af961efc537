import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# As on the command line: searching the libraries' lasting objects for garbage is slow.
gc.set_threshold(100_000)

SHARED = Path(__file__).resolve().parents[2] / "shared"


def missing(reason):
    """Skip for want of something outside the repository; in CI that is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(folder, what):
    """Return a folder that lies beside the checkout."""
    if not (SHARED / folder).is_dir():
        missing(f"{what} are not in ../shared/{folder}")
    return SHARED / folder


@pytest.fixture(scope="session")
def shared_data():
    return shared("data", "the real data files")


@pytest.fixture(scope="session")
def shared_papers():
    return shared("papers", "the papers' texts")


@pytest.fixture(scope="session")
def shared_models():
    return shared("cases/models", "the models from the literature")


@pytest.fixture(scope="session")
def shared_files():
    return shared("cases/files", "the files of outbreak teams")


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
