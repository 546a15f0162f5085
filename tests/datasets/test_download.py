import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers import CATALOG, as_text, daphnet_rows, fogbench, free_port, write_small_study, zipped

from fogbench.datasets import download
from fogbench.errors import FogbenchError
from fogbench.planning.components import resolve_dataset

ARCHIVE = zipped({f"release/S0{number}R01.txt": as_text(daphnet_rows(number, 40)) for number in (1, 2)})


@pytest.fixture
def server(monkeypatch):
    """Answers each request with the next of its `script`, and then properly."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.requests += 1
            behaviour = httpd.script.pop(0) if httpd.script else "whole"
            self.send_response(behaviour if isinstance(behaviour, int) else 200)
            self.send_header("Content-Length", str(len(ARCHIVE)))
            self.end_headers()
            self.wfile.write({"cut": ARCHIVE[:500], "corrupt": ARCHIVE[::-1]}.get(behaviour, ARCHIVE))

        def log_message(self, *arguments):
            pass

    httpd = HTTPServer(("127.0.0.1", 0), Handler)
    httpd.script, httpd.requests = [], 0
    monkeypatch.setattr(download.time, "sleep", lambda seconds: None)
    threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
    yield httpd
    httpd.shutdown()
    httpd.server_close()


def on_loopback(port):
    checksum = f"sha256:{hashlib.sha256(ARCHIVE).hexdigest()}"
    return {
        "daphnet": {"downloads": [{"url": f"http://127.0.0.1:{port}/d.zip", "file": "d.zip", "checksum": checksum}]}
    }


def fetch(port, folder):
    return download.fetch("daphnet", resolve_dataset(CATALOG, "daphnet", on_loopback(port))[0], folder)


@pytest.mark.parametrize("script", [[], ["cut"], ["corrupt"], [503, "cut"]])
def test_a_download_is_retried_until_it_is_whole_and_then_kept(server, tmp_path, script):
    server.script = list(script)
    assert len(fetch(server.server_port, tmp_path).recordings) == 2
    fetch(server.server_port, tmp_path)
    assert server.requests == len(script) + 1
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [ARCHIVE]


@pytest.mark.parametrize(
    ("script", "cause"), [(["cut"] * 3, "cut off"), (["corrupt"] * 3, "checksum sha256:"), ([404], "answered 404")]
)
def test_a_download_that_stays_bad_leaves_nothing_behind(server, tmp_path, script, cause):
    server.script = list(script)
    with pytest.raises(FogbenchError, match=cause):
        fetch(server.server_port, tmp_path)
    assert server.requests == len(script)
    assert not list(tmp_path.iterdir())


def test_without_a_network_a_run_says_which_file_to_put_where(tmp_path):
    port = free_port()
    write_small_study(tmp_path, datasets=["daphnet"], dataset=on_loopback(port))
    printed = fogbench("run", "small", cwd=tmp_path, status=1)
    assert f"d.zip from http://127.0.0.1:{port}/d.zip" in printed
    assert "cannot be reached. Put there" in printed
    assert str(tmp_path / "results" / "_raw" / "daphnet") in printed

    (tmp_path / "results" / "_raw" / "daphnet" / "d.zip").write_bytes(ARCHIVE)
    fogbench("run", "small", "--", "--until", "clean", cwd=tmp_path)
    assert len(list(tmp_path.glob("results/_clean/*/recordings/*.parquet"))) == 2
