"""A range server on loopback. `python -m tests.sources.servers FOLDER DELAY [RATE]` runs one."""

import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server = self.server
        if self.path == "/counts":
            return self.reply(200, f"{len(server.asked)} {sum(server.sent)}".encode(), count=False)
        server.asked.append((self.path, self.headers, self.client_address))
        time.sleep(server.delay)
        return server.hook(self) or self.send_file()

    do_HEAD = do_GET

    def send_file(self, cut=False):
        path = self.server.root / unquote(urlsplit(self.path).path).lstrip("/")
        if not path.is_file():
            return self.reply(404)
        size, status = path.stat().st_size, 200
        first, last, headers = 0, size - 1, {"ETag": f'"{path.stat().st_mtime_ns}"'}
        if "Range" in self.headers:
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            status, last = 206, min(last, size - 1)
            headers["Content-Range"] = f"bytes {first}-{last}/{size}"
        if status == 206 and first >= size:
            return self.reply(416)
        self.reply(status, **headers, length=last + 1 - first)
        self.close_connection = cut
        if self.command == "GET" and size:
            self.server.sent.append(count := 1 if cut else last + 1 - first)
            with path.open("rb") as file, suppress(OSError):
                step = 2**20 if self.server.rate else count
                for at in range(0, count, step):
                    self.server.pace(size := min(step, count - at))
                    self.connection.sendfile(file, first + at, size)
        return True

    def reply(self, status, body=b"", length=None, count=True, **headers):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": length or len(body)}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command == "GET":
            self.server.sent.append(len(body) * count)
            self.wfile.write(body)
        return True

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """Serves `root`, unless `hook(handler)` answers by itself and returns true."""

    request_queue_size = 64
    block_on_close = False

    def __init__(self, root, delay=0.0, rate=0.0):
        super().__init__(("127.0.0.1", 0), Handler)
        self.root, self.delay, self.hook = Path(root), delay, lambda _: False
        self.asked, self.sent = [], []
        self.rate, self._free_at, self._lock = rate, 0.0, threading.Lock()
        self.origin = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def pace(self, size):
        """Wait until a link of `rate` bytes a second, shared by all, has carried these."""
        if self.rate:
            with self._lock:
                self._free_at = due = max(self._free_at, time.monotonic()) + size / self.rate
            time.sleep(max(due - time.monotonic() - size / self.rate, 0))

    def url(self, path):
        return f"{self.origin}/{path.relative_to(self.root)}"

    def handle_error(self, *_):
        pass


if __name__ == "__main__":
    print(Server(sys.argv[1], *map(float, sys.argv[2:])).origin, flush=True)
    sys.stdin.read()
