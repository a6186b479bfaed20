"""`python range_server.py FOLDER` serves it on loopback, prints its port, and logs its replies."""

import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(sys.argv[1])


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        path = ROOT / unquote(url.path).lstrip("/")
        if url.query == "login":
            return self.reply(200, b"<!DOCTYPE html><html>Sign in</html>")
        if url.query not in ("", "token=a/b", "whole", "cut"):
            return self.send_error(403)
        if not path.is_file():
            return self.send_error(404)
        size = path.stat().st_size
        if self.command == "HEAD":
            return self.reply(200, b"", length=size)
        if url.query == "whole" or "Range" not in self.headers:
            return self.reply(200, path.read_bytes())
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        with path.open("rb") as file:
            file.seek(first)
            body = file.read(last - first + 1)
        stated = f"bytes {first}-{first + len(body) - 1}/{size}"
        return self.reply(206, body[:10] if url.query == "cut" else body, stated, len(body))

    do_HEAD = do_GET

    def reply(self, status, body, content_range=None, length=None):
        with (ROOT / "sent.log").open("a") as log:
            print(len(body), file=log)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body) if length is None else length))
        if content_range:
            self.send_header("Content-Range", content_range)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
