"""A webhook's far end, for the tests and for the recorder of releases."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.calls.append(body)
        if self.server.status is None:
            self.server.ended.wait()
            return
        if self.server.status == 200:
            self.server.received.append(body)
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiver():
    """A server on loopback. It keeps what it takes in `received`, and answers with `status`.

    With a `status` of None it never answers. `calls` also holds what it did not take.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.received, server.status = [], 200
        server.calls = []
        server.ended = threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/s3cret"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.ended.set()
            server.shutdown()
