import pytest

from stockade import examples


@pytest.fixture
def scenario(tmp_path):
    return examples.copy("fortify", tmp_path / "study")
