"""PySM's templates, from a server on loopback."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import healpy as hp
import numpy as np
import pytest
from helpers import QUICK, workflow

from needlesift import InputError
from needlesift.config.sky import Sky
from needlesift.simulation.download import download, fetch_presets
from needlesift.simulation.foregrounds import Foregrounds


@pytest.fixture(autouse=True)
def isolated(monkeypatch):
    monkeypatch.delenv("PYSM_LOCAL_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(tmp_path):
    """Serves one small map, after the faults that a test queues."""
    hp.write_map(tmp_path / "served.fits", np.full(768, 5.0))
    content = (tmp_path / "served.fits").read_bytes()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.requests.append(self.path)
            fault = httpd.faults.pop(0) if httpd.faults else None
            body = b"<html>Sign in</html>" if fault == "page" else content
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:100] if fault == "cut" else body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.faults, httpd.content = [], [], content
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


def test_download_retries_until_the_file_is_whole(server, tmp_path):
    server.faults += [503, "cut", "page"]
    download(f"{server.url}/a.fits", tmp_path / "cache/a.fits", attempts=4, pause_s=0)
    assert [path.read_bytes() for path in (tmp_path / "cache").iterdir()] == [server.content]


@pytest.mark.parametrize(("faults", "requests"), [(["cut"] * 3, 3), ([404], 1)])
def test_a_failed_download_leaves_nothing(server, tmp_path, faults, requests):
    server.faults += faults
    with pytest.raises(InputError, match="PYSM_LOCAL_DATA"):
        download(f"{server.url}/a.fits", tmp_path / "cache/a.fits", attempts=3, pause_s=0)
    assert len(server.requests) == requests and not list(tmp_path.glob("cache/*"))


def test_presets_are_fetched_once_and_then_read_offline(server, tmp_path):
    sky = Sky(source="pysm", presets=["f1"], url=server.url, cache=str(tmp_path / "cache"))
    fetch_presets(sky, [8], [])
    manifest = fetch_presets(sky, [8], [])
    free_free = Foregrounds.from_manifest(8, manifest).maps(30)[0]
    assert server.requests == ["/pysm_2/ff_t_new.fits"]
    np.testing.assert_allclose(free_free, 5 * 1.0235, rtol=1e-4)
    (tmp_path / "cache/pysm_2/ff_t_new.fits").unlink()
    with pytest.raises(InputError, match="fetch_pysm"):
        Foregrounds.from_manifest(8, manifest)


def test_the_workflow_uses_local_data_and_asks_no_server(server, data, tmp_path, monkeypatch):
    monkeypatch.setenv("PYSM_LOCAL_DATA", str(data / "pysm"))
    (tmp_path / "sky.yaml").write_text(f"sky: {{source: pysm, url: '{server.url}'}}")
    workflow(tmp_path, *QUICK, "sky.yaml", "table2")
    assert (
        "PySM d1 s1 a1 f1" in (tmp_path / "results/quick/tables/table2_denoising.tex").read_text()
    )
    assert not server.requests


def test_offline_the_workflow_fails_with_the_remedy(tmp_path):
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        (tmp_path / "sky.yaml").write_text(
            f"sky: {{source: pysm, url: '{url}', download_attempts: 1}}"
        )
        output = workflow(tmp_path, *QUICK, "sky.yaml", "table2", succeeds=False)
    assert "set PYSM_LOCAL_DATA" in output
    assert not list(tmp_path.glob("results/quick/tables/*"))
