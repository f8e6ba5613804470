import pytest

from derive.files import read_beats


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "beats.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_beats(path, **options)

    return read
