"""Downloads, from a loopback server that each test starts."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from upest.pipeline.importers.world.sources import SourceFile, catalogue, download_to_cache, find_in_folder
from upest.pipeline.support.errors import UpestError

CONTENT = b"made-up,content\n" * 100


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path[1:])
        if self.path == "/silent":
            self.server.finished.wait()
        elif self.path == "/absent":
            self.send_error(404)
        elif self.path != "/dropped":
            body = {"/altered": CONTENT.upper(), "/longer": CONTENT * 2}.get(self.path, CONTENT)
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:100] if self.path == "/cut" else body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.finished = [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def download(server, cache, *names):
    digest, root = hashlib.sha256(CONTENT).hexdigest(), f"http://127.0.0.1:{server.server_port}"
    sources = [
        SourceFile(
            name,
            f"{name}.csv",
            "Title",
            "Publisher",
            "",
            f"page of {name}",
            f"{root}/{name}",
            digest,
            len(CONTENT),
        )
        for name in names
    ]
    return download_to_cache(sources, cache, lambda message: None)


def test_a_file_is_downloaded_once(server, tmp_path):
    for _ in range(2):
        assert download(server, tmp_path / "cache", "good")["good"].read_bytes() == CONTENT
    assert server.asked == ["good"]


def test_a_damaged_cache_is_mended(server, tmp_path):
    (tmp_path / "good.csv").write_text("damaged")
    assert download(server, tmp_path, "good")["good"].read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("name", "fault"),
    [("altered", "sha256"), ("longer", "sha256"), ("cut", "sha256"), ("absent", "404"), ("dropped", "broke")],
)
def test_a_bad_download_never_enters_the_cache(server, tmp_path, name, fault):
    with pytest.raises(UpestError, match=rf"1 of the 2 source files:\n  {name}.csv .*{fault}"):
        download(server, tmp_path, name, "good")
    assert [path.name for path in tmp_path.iterdir()] == ["good.csv"]


def test_after_one_timeout_the_rest_are_listed_without_waiting(server, tmp_path, monkeypatch):
    monkeypatch.setattr("upest.pipeline.importers.world.sources.TIMEOUT_SECONDS", 0.1)
    with pytest.raises(UpestError) as error:
        download(server, tmp_path, "silent", "good")
    assert "good" not in server.asked
    assert all(
        words in str(error.value) for words in ("page of silent", "good.csv", "page of good", "--sources")
    )


def test_offline_only_what_the_cache_lacks_is_listed(server, tmp_path):
    download(server, tmp_path, "good")
    server.shutdown()
    server.server_close()
    with pytest.raises(UpestError, match="no connection") as error:
        download(server, tmp_path, "good", "first", "second")
    assert ["page of " + name in str(error.value) for name in ("good", "first", "second")] == [
        False,
        True,
        True,
    ]


def test_every_source_is_pinned_to_a_commit_and_a_checksum_or_is_the_publishers_own():
    for source in catalogue().values():
        assert source.url.startswith("https://")
        if source.sha256 is None:
            assert urlsplit(source.url).hostname == urlsplit(source.page).hostname
        else:
            assert len(source.url.split("/")[5]) == 40
            assert len(bytes.fromhex(source.sha256)) == 32


def test_a_reply_that_changes_is_fetched_every_time(server, tmp_path):
    for name in ("good", "altered"):
        source = SourceFile(
            "reply", "reply.json", "", "", "", "", f"http://127.0.0.1:{server.server_port}/{name}"
        )
        saved = download_to_cache([source], tmp_path, lambda message: None)["reply"]
    assert saved.read_bytes() == CONTENT.upper()


def test_the_advice_after_a_failure_works_for_a_reply_that_changes(server, tmp_path):
    url = f"http://127.0.0.1:{server.server_port}/absent"
    reply = SourceFile("reply", "reply.json", "", "", "", "", url)
    with pytest.raises(UpestError) as error:
        download_to_cache([reply], tmp_path, lambda message: None)
    assert f"in {tmp_path}, and pass that folder as --sources" in str(error.value)
    (saved := tmp_path / "reply.json").write_text("{}")
    assert find_in_folder([reply], tmp_path) == {"reply": saved}
