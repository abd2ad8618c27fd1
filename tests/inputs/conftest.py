import pytest

from stockade.inputs import read_table
from tests.inputs.toy import TOWNS


@pytest.fixture
def read(tmp_path):
    """Save some text or bytes as a file, and read it with a mapping."""

    def save_and_read(content, schema=TOWNS, /, name="towns.csv", **mapping):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table({"file": name, **mapping}, schema, key="demand", folder=tmp_path)

    return save_and_read
