"""Who may talk to the workbench, and what it may touch. Requests go only to the test's own."""

import json
import socket
import zipfile
from pathlib import Path

import pytest

import stockade
from stockade.app import folder as folders
from stockade.app.folder import Folder, plain_name
from stockade.app.guard import MOST_UPLOAD_BYTES
from stockade.app.runs import list_runs, new_run_folder
from stockade.inputs.confinement import confined_to

pytestmark = pytest.mark.xdist_group("app")

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec_WebSocket_Version": "13",
    "Sec_WebSocket_Key": "c3RvY2thZGUgdGVzdCAxNg==",
}
TOWNS = "id,x,y,weight\nprivate,0,0,1\nB,5,0,2\n"


def test_it_listens_on_loopback_only(server):
    assert server.address.startswith("http://127.0.0.1:")
    listening = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    ours = {
        one[1] for one in listening if one[3] == "0A" and one[1].endswith(f":{server.port:04X}")
    }
    assert ours == {f"0100007F:{server.port:04X}"}


@pytest.mark.parametrize(
    "path", ["/", "/study", "/assets/app.css", "/download", "/upload", "/favicon.ico", SOCKET]
)
def test_nothing_is_served_without_the_secret(server, path):
    assert server.ask(path, known=False)[0] == 403
    assert server.ask(path, "PUT", b"x", known=False)[0] == 403
    wrong = f"{path}{'&' if '?' in path else '?'}secret=%C3%A9{server.secret[1:]}"
    assert server.ask(wrong, known=False, Cookie=f"stockade-{server.port}=guess")[0] == 403


def test_the_address_sets_a_cookie_that_scripts_and_other_sites_cannot_use(server):
    status, headers, _ = server.ask(f"/assets/app.css?secret={server.secret}", known=False)
    cookie, *flags = headers["set-cookie"].split("; ")
    assert status == 200
    assert {"HttpOnly", "SameSite=Strict"} <= set(flags)
    assert "frame-ancestors 'none'" in headers["content-security-policy"]
    assert server.ask("/assets/app.css", known=False, Cookie=cookie)[0] == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "workbench.invalid"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://workbench.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
    ],
    ids=str,
)
def test_a_wrong_host_or_origin_is_refused_even_with_the_cookie(server, headers):
    assert server.ask("/assets/app.css", **headers)[0] == 403
    assert server.ask("/upload", "PUT", b"x", **headers)[0] == 403
    assert server.ask(SOCKET, **UPGRADE, **headers)[0] == 403


def test_a_socket_needs_the_secret_too(server):
    assert server.ask(SOCKET, **UPGRADE, known=False)[0] == 403
    assert server.ask(SOCKET, **UPGRADE, Origin=f"http://{server.host}")[0] == 101


def test_an_oversize_upload_is_refused_before_it_is_read(server):
    status, _, text = server.ask("/upload", "PUT", Content_Length=str(MOST_UPLOAD_BYTES + 1))
    assert (status, b"500 MB" in text) == (413, True)
    assert not list(server.folder.glob(".stockade-*/*"))


def test_an_upload_of_no_stated_length_is_cut_off(monkeypatch, tmp_path):
    import asyncio
    from types import SimpleNamespace

    from stockade.app import transfers

    async def stream():
        for _ in range(5):
            yield b"x" * 400

    monkeypatch.setattr(transfers, "MOST_UPLOAD_BYTES", 1000)
    request = SimpleNamespace(headers={}, stream=stream)
    assert asyncio.run(transfers._receive(request, tmp_path / "file")).status_code == 413
    assert not list(tmp_path.iterdir())


def test_no_address_leads_to_a_study_outside(server):
    outside = server.folder.parent / "outside"
    outside.mkdir()
    (outside / "scenario.toml").write_text('model = "fortify"\nname = "private"\n')
    (server.folder / "link").symlink_to(outside)
    (server.folder / "half").mkdir()
    (server.folder / "half/scenario.toml").symlink_to(outside / "scenario.toml")
    for name in ("../outside", outside, "link", "half", "%2e%2e%2foutside"):
        for path in (f"/study?name={name}", f"/download?study={name}&what=study"):
            text = server.ask(path)[2]
            assert b"leads out of" in text
            assert b"private" not in text


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "private.csv").write_text(TOWNS)
    made = Folder(tmp_path / "studies")
    (made.root / "study").mkdir()
    return made


@pytest.mark.parametrize(
    "source",
    [
        '"../../private.csv"',
        r"'..\..\private.csv'",
        '"OUT/private.csv"',
        '"~/private.csv"',
        '"link.csv"',
        '"linked/private.csv"',
        '"../../priv*.csv"',
        '"../../nothing*.csv"',
        '"*/private.csv"',
        '"**/../../nothing*.csv"',
        '["own.csv", "../../private.csv"]',
        '{ file = "../../privat.csv" }',
        '"shape.shp"',
    ],
)
def test_a_scenario_reads_nothing_outside(folder, tmp_path, monkeypatch, source):
    study = folder.root / "study"
    monkeypatch.setenv("HOME", str(tmp_path))
    (study / "own.csv").write_text("id,x,y,weight\nC,1,1,1\nD,2,2,1\n")
    (study / "shape.shp").write_bytes(b"\0\0\x27\x0a")
    for name, target in (("link.csv", "private.csv"), ("shape.dbf", "private.csv"), ("linked", "")):
        (study / name).symlink_to(tmp_path / target)
    keys = f'demand = {source.replace("OUT", str(tmp_path))}\nfacilities = "own.csv"\n'
    (study / "scenario.toml").write_text(f'model = "fortify"\nprotect = 1\nlosses = 1\n{keys}')
    with confined_to(folder.root), pytest.raises(stockade.InputError, match="leads out of"):
        stockade.load(study / "scenario.toml")


def upload(folder, name, content):
    waiting = folder.scratch / str(len(list(folder.scratch.iterdir())))
    waiting.write_bytes(content)
    return name, waiting


def test_an_upload_lands_in_its_study_and_replaces_nothing(folder, tmp_path):
    study = folder.root / "study"
    (study / "link.csv").symlink_to(tmp_path / "private.csv")
    (study / "a.dbf").write_text("mine")
    names = ["../../private.csv", "link.csv", "scenario.toml", "a.shp", "a.dbf", ".workbench.json"]
    kept = folder.keep(study, [upload(folder, name, b"new") for name in names])
    expected = [
        "private.csv",
        "link-2.csv",
        "scenario-2.toml",
        "a-2.shp",
        "a-2.dbf",
        "workbench.json",
    ]
    assert sorted(kept) == sorted(expected)
    assert ((tmp_path / "private.csv").read_text(), (study / "a.dbf").read_text()) == (
        TOWNS,
        "mine",
    )
    assert [plain_name(name) for name in ("C:\\x\\<b>*.csv", "..", "NUL.txt")] == [
        "_b__.csv",
        "file",
        "_NUL.txt",
    ]


@pytest.mark.parametrize("member", ["s/../../../escaped.txt", "OUT/escaped.txt", "s/large.bin"])
def test_a_zip_that_leads_out_or_swells_leaves_nothing(folder, tmp_path, monkeypatch, member):
    monkeypatch.setattr(folders, "_MOST_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(folder.scratch / "zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("s/scenario.toml", 'model = "fortify"')
        packed.writestr(
            member.replace("OUT", str(tmp_path)), "x" * (2000 if "large" in member else 1)
        )
    with pytest.raises(stockade.InputError, match=r"leads out|too much"):
        folder.import_study([("sent.zip", folder.scratch / "zip")])
    assert not [*tmp_path.rglob("escaped.txt"), *folder.root.glob("sent*")]


def test_a_run_from_someone_else_counts_only_if_its_scenario_lies_in_it(folder, tmp_path):
    study = folder.root / "study"
    paths = ["inputs/scenario.toml", str(tmp_path / "private.csv"), "../../../../studies/a.toml"]
    for path in [*paths, "../4/inputs/scenario.toml"]:
        record = {"scenario": path, "label": "Sent", "when": "2026-01-01T00:00:00Z"}
        (new_run_folder(folder, study) / "run.json").write_text(json.dumps(record))
    assert [run.number for run in list_runs(folder, study)] == [1]


def test_the_scratch_folder_of_a_living_server_is_left_alone(folder):
    assert Folder(folder.root).scratch != folder.scratch
    assert folder.scratch.is_dir()


def test_a_port_in_use_is_named(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = cli("app", tmp_path, "--port", taken.getsockname()[1], "--no-browser")
    assert (ran.status, "0 for any" in ran.err, list(tmp_path.iterdir())) == (2, True, [])
