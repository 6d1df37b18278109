import pytest


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return tmp_path / "t.csv"

    return written
