import pytest

from corvec._files.observations.reading import read_observations
from corvec._files.options import ReadOptions


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    """Returns the table in a file of this content."""

    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(str(path), ReadOptions(**options, tell=notes.append)).data

    return read
