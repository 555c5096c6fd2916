"""`tinnibench fetch` against a local server that answers as Zenodo and Mendeley Data do."""

import hashlib
import io
import json
import random
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlparse

import pytest

from tinnibench.datasets import limits
from tinnibench.datasets.public.archives import unpack
from tinnibench.errors import UserError

BREAK = 2**17  # the bytes after which a broken answer stops
LARGE = random.Random(0).randbytes(7 * BREAK)


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


class Host(BaseHTTPRequestHandler):
    """Serves `server.files`, and under the name "" their list.

    `server.faults` holds, for each name, what goes wrong in the next answers, with the next one last. A fault is
    the arguments of `answer`, or one of the words that `do_GET` and `send_body` know.
    """

    def do_GET(self):
        server = self.server
        url = urlparse(self.path)
        name = unquote(url.path).removesuffix("/content").partition("/files/")[2]
        server.asked.append(name)
        body = server.files[name] if name else json.dumps(self.listing(url)).encode()
        fault = server.faults[name].pop() if server.faults.get(name) else None
        if name:
            server.ranges.append(self.headers.get("Range"))
        if isinstance(fault, tuple):
            self.answer(*fault)
        elif fault == "busy":
            self.answer(503)
        else:
            self.send_body(body, fault)

    def send_body(self, body, fault):
        status = 200
        headers = {"Retry-After": "59"}  # Zenodo sends it with every answer
        asked_range = self.headers.get("Range")
        if asked_range and self.server.takes_ranges:
            start = int(asked_range.removeprefix("bytes=").rstrip("-"))
            if fault == "shifted":
                start += 1
            status = 206
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            body = body[start:]
        if fault == "garbled":
            body = bytes(len(body))
        if fault == "broken":
            headers["Content-Length"] = str(len(body))
        if fault in ("broken", "short"):
            body = body[:BREAK]
        if fault == "long":
            body += b"more"
        self.answer(status, headers, body)

    def answer(self, status, headers=None, body=b""):
        self.send_response_only(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def listing(self, url):
        if "/api/records/" in url.path:
            return self.zenodo_record()
        if "/folders/" in url.path:
            return [{"id": "1", "name": "top"}, {"id": "2", "name": "inner", "parent_id": "1"}]
        if url.path.endswith("/files"):
            return self.mendeley_files(parse_qs(url.query)["folder_id"][0])
        return {"version": 3}

    def zenodo_record(self):
        entries = [
            {"key": name, "size": len(content), "checksum": f"md5:{hashlib.md5(content).hexdigest()}"}
            for name, content in self.server.files.items()
        ]
        return {"files": entries}

    def mendeley_files(self, asked_folder_id):
        """Zip files lie at the root, and all others in top/inner."""
        entries = []
        for name, content in self.server.files.items():
            folder_id = "root" if name.endswith("zip") else "2"
            if folder_id == asked_folder_id:
                details = {
                    "download_url": f"{self.server.url}/files/{name}",
                    "size": len(content),
                    "sha256_hash": hashlib.sha256(content).hexdigest(),
                }
                entries.append({"filename": name, "content_details": details})
        return entries

    def log_message(self, *_):
        pass


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setenv("TINNIBENCH_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    waits = []
    monkeypatch.setattr("time.sleep", waits.append)
    with ThreadingHTTPServer(("127.0.0.1", 0), Host) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.asked = []
        server.ranges = []
        server.waits = waits
        server.faults = {}
        server.takes_ranges = True
        server.files = {"H1.npz": b"first", "all.zip": zipped({"a/T1.npz": b"second"})}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("name", "inner"), [("raeisi2024", ""), ("torres2023", "top/inner/"), ("acoustic_therapies", "top/inner/")]
)
def test_files_arrive_checked_and_unpacked_despite_faults(cli, host, tmp_path, name, inner):
    host.faults = {"": ["busy"], "H1.npz": ["garbled", "busy"]}
    assert "CC BY 4.0" in cli("fetch", name, "--host", host.url).err
    root = tmp_path / "data" / name
    contents = {path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*.*") if path.is_file()}
    assert contents == {f"{inner}H1.npz": b"first", "all.unpacked/a/T1.npz": b"second"}


def test_a_failed_download_leaves_no_dataset_and_is_resumed(cli, host, tmp_path):
    host.faults = {"all.zip": ["garbled"] * 4}
    assert "checksum" in cli("fetch", "raeisi2024", "--host", host.url, status=2).err
    assert not (tmp_path / "data/raeisi2024").exists()
    cli("fetch", "raeisi2024", "--host", host.url)
    assert host.asked.count("H1.npz") == 1
    assert "already there" in cli("fetch", "raeisi2024", "--host", host.url).err


def fetched(cli, host, status=0):
    return cli("fetch", "raeisi2024", "--host", host.url, status=status).err


@pytest.mark.parametrize("refused", ["", "H1.npz"])
def test_a_403_is_not_asked_again_and_says_what_to_do_in_a_browser(cli, host, tmp_path, refused):
    host.faults = {refused: [(403, {"cf-mitigated": "challenge"})]}
    message = fetched(cli, host, status=2)
    assert "HTTP 403 Forbidden" in message
    assert "https://doi.org/10.5281/zenodo.13308645" in message
    assert f"folder {tmp_path / 'data/raeisi2024'} " in message
    assert (host.asked.count(refused), host.waits) == (1, [])


def test_one_refusal_keeps_no_other_dataset_back(cli, host, tmp_path):
    host.faults = {"": [(403,)]}
    cli("fetch", "torres2023", "raeisi2024", "--host", host.url, status=2)
    assert (tmp_path / "data/raeisi2024/H1.npz").exists()


@pytest.mark.parametrize("name", ["", "H1.npz"])
@pytest.mark.parametrize(("status", "attempts"), [(404, 1), (429, 4), (502, 4)])
def test_a_failure_shows_its_status(cli, host, name, status, attempts):
    host.faults = {name: [(status,)] * 9}
    assert f"HTTP {status} " in fetched(cli, host, status=2).partition("Error")[2]
    assert host.asked.count(name) == attempts


def test_a_web_page_in_place_of_the_list_is_named(cli, host):
    host.faults = {"": [(200, {}, b"<html>Just a moment...</html>")]}
    assert "HTTP 200 OK, but not with JSON" in fetched(cli, host, status=2)


@pytest.mark.parametrize("name", ["", "H1.npz"])
@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"Retry-After": "120"}, 120),
        ({"Retry-After": "Fri, 31 Dec 1999 23:59:59 GMT", "Date": "Fri, 31 Dec 1999 23:59:17 GMT"}, 42),
        ({"Retry-After": "Fri, 31 Dec 1999 23:59:59 GMT"}, 0),
        ({"Retry-After": "soon"}, 1),
    ],
)
def test_retry_after_is_honoured_as_seconds_and_as_a_date(cli, host, name, headers, seconds):
    host.faults = {name: [(429, headers)]}
    assert f"Trying again in {seconds} s" in fetched(cli, host)
    assert host.waits == [seconds]


def test_a_wait_above_the_limit_stops_instead_of_asking_early(cli, host):
    host.faults = {"H1.npz": [(429, {"Retry-After": "3600"})]}
    assert "asks to wait 3600 s; tinnibench waits 300 s at most" in fetched(cli, host, status=2)
    assert (host.asked.count("H1.npz"), host.waits) == (1, [])


@pytest.mark.parametrize(
    ("faults", "takes_ranges", "offsets"),
    [
        (["broken"] * 6, True, [0, 1, 2, 3, 4, 5, 6]),
        (["short"], True, [0, 1]),
        (["broken"], False, [0, 1]),
        (["broken", (416,)], True, [0, 1, 0]),
        (["broken", "shifted"], True, [0, 1, 0]),
        (["broken", "garbled"], True, [0, 1, 0]),
        (["long"], True, [0, 0]),
    ],
)
def test_a_broken_download_goes_on_where_it_stopped(cli, host, tmp_path, faults, takes_ranges, offsets):
    host.files = {"H1.npz": LARGE}
    host.faults = {"H1.npz": faults[::-1]}
    host.takes_ranges = takes_ranges
    fetched(cli, host)
    assert host.ranges == [f"bytes={offset * BREAK}-" if offset else None for offset in offsets]
    assert {path.name: path.read_bytes() for path in (tmp_path / "data/raeisi2024").iterdir()} == host.files


def test_a_host_that_always_breaks_and_takes_no_range_is_given_up(cli, host):
    host.files = {"H1.npz": LARGE}
    host.faults = {"H1.npz": ["broken"] * 9}
    host.takes_ranges = False
    assert f"broke off after {BREAK:,} of {len(LARGE):,} bytes" in fetched(cli, host, status=2)


@pytest.mark.parametrize(
    ("left_over", "ranges"),
    [
        (LARGE[:1000], ["bytes=1000-"]),
        (bytes(1000), ["bytes=1000-", None]),
        (LARGE, []),
        (LARGE + b"more", [None]),
    ],
    ids=["a start", "corrupt", "whole", "too long"],
)
def test_the_next_command_takes_up_a_partial_file(cli, host, tmp_path, left_over, ranges):
    host.files = {"H1.npz": LARGE}
    host.faults = {"H1.npz": [(404,), "broken"]}
    fetched(cli, host, status=2)
    next((tmp_path / "data").rglob("*.part")).write_bytes(left_over)
    host.ranges.clear()
    fetched(cli, host)
    assert host.ranges == ranges
    assert (tmp_path / "data/raeisi2024/H1.npz").read_bytes() == LARGE


def test_colons_in_names_become_underscores_and_a_rar_gets_its_command(cli, host, tmp_path):
    host.files = {"at 10:30.zip": zipped({"EEG: rest/C:T1.npz": b"second"}), "more.rar": b"Rar!"}
    assert "unrar x" in fetched(cli, host)
    assert (tmp_path / "data/raeisi2024/at 10_30.unpacked/EEG_ rest/C_T1.npz").read_bytes() == b"second"


def test_a_dataset_without_an_open_address_says_whom_to_ask(cli, host):
    assert "Ask its authors" in cli("fetch", "wang2023", "--host", host.url, status=2).err


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"../out.txt": b"x"}, "outside its folder"),
        ({"a\\..\\..\\out.txt": b"x"}, "outside its folder"),
        ({"C:/out.txt": b"x"}, "outside its folder"),
        ({"a/.. /out.txt": b"x"}, "outside its folder"),
        ({"a:b": b"x", "a_b": b"y"}, "both be written"),
        ({"big": bytes(20_000)}, "above the limit"),
        ({"a.zip": zipped({"big": bytes(6000)}), "b.zip": zipped({"big": bytes(6000)})}, "above the limit"),
        ({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d": b"x"})})})}, "more than 3 archives"),
    ],
)
def test_an_unsafe_archive_leaves_nothing(tmp_path, monkeypatch, files, cause):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    (tmp_path / "x.zip").write_bytes(zipped(files))
    with pytest.raises(UserError, match=cause):
        unpack(tmp_path / "x.zip", tmp_path / "target")
    assert [path.name for path in tmp_path.iterdir()] == ["x.zip"]
