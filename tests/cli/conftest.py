import pytest

TOWNS = "id,lon,lat,weight\n007,178,-18,50\nNA,179.5,-17,20\n=1+1,-179.5,-17,40\nÅre,-178,-16,30\n"
SCENARIO = """model = "fortify"
demand = "towns.csv"
facilities = "towns.csv"
protect = 1
losses = 2
"""


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    """Four towns around the date line, with awkward ids, in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.csv").write_text(TOWNS, encoding="utf-8")
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    return tmp_path / "scenario.toml"
