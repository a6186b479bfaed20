import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Serves `tmp_path`, and logs each file's name. `broken` names those that fail after 20 KB."""
    state = {"asked": set(), "broken": ()}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = tmp_path / self.path.rpartition("/")[2]
            state["asked"].add(path.name)
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            if not path.exists() or (path.name in state["broken"] and last > 20_000):
                return self.send_error(403 if path.exists() else 404)
            body = path.read_bytes()[first : last + 1]
            self.send_response(206)
            self.send_header(
                "Content-Range", f"bytes {first}-{first + len(body) - 1}/{path.stat().st_size}"
            )
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        state["url"] = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("CEOSGEO_COPERNICUS_URL", state["url"])
        monkeypatch.setenv("CEOSGEO_CACHE", str(tmp_path / "cache"))
        yield state
        server.shutdown()
