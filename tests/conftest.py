from pathlib import Path

import pytest

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data(request):
    """The folder with pglib-uc/, pglib-opf/ and rts-gmlc/, which are not part of the project."""
    folder = Path(request.config.getoption("--public-data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are not part of the project; name them with --public-data=FOLDER")
    return folder


def pytest_addoption(parser):
    parser.addoption("--public-data", default=PUBLIC_DATA, help="folder that holds pglib-uc/, pglib-opf/ and rts-gmlc/")
