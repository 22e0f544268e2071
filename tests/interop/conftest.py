import os
import shutil
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("examples", "fixtures", "kernel_table", "scripted_cache")

from fixtures import Net  # noqa: E402
from netlab.lab import Lab  # noqa: E402
from netlab.pathseal import DATA, forget_screen_size  # noqa: E402

forget_screen_size()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    is_excused = os.environ.get("PATHSEAL_TEST_DATA") == "none" and "the outside data is not in" in str(report.longrepr)
    if report.skipped and os.environ.get("CI") == "true" and not is_excused:
        report.outcome = "failed"
        report.longrepr = f"skipped, which CI does not allow: {report.longrepr[2]}"
    if report.failed and "net" in getattr(item, "funcargs", {}):
        for log in sorted(item.funcargs["net"].lab.folder.glob("*/*.log")):
            report.sections.append((f"{log.parent.name}/{log.name}", log.read_text(errors="replace")[-3000:]))


@pytest.fixture
def net():
    # pytest's own folders have names too long for a Unix socket.
    folder = Path(tempfile.mkdtemp(prefix="pathseal-"))
    try:
        with Lab(folder) as lab:
            network = Net(lab)
            yield network
            network.finish()
    finally:
        shutil.rmtree(folder)


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"the outside data is not in {DATA}; set PATHSEAL_TEST_DATA")
    return DATA
