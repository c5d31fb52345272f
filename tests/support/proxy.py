"""A reverse proxy on loopback that loses requests and replies when told to."""

import contextlib
import http.client
import itertools
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

LOSE_REQUEST = "lose the request"
LOSE_REPLY = "lose the reply"  # the server has committed by then
CUT_REPLY = "send half of the reply"


@dataclass
class Request:
    method: str
    path: str
    headers: dict
    body: bytes


@dataclass
class Answer:
    """What the proxy sends back: the server's reply, or its own in the server's place."""

    status: int
    headers: tuple = ()
    body: bytes = b""


class Proxy:
    """Forwards to its servers in turn. `fault(request)` returns None, a loss or an `Answer`."""

    def __init__(self, *urls, fault=None, record=True):
        self.fault = fault
        self.requests = []
        self._record = record
        self._servers = itertools.cycle([urlsplit(url).netloc for url in urls])
        self._listener = _Listener(("127.0.0.1", 0), _Handler)
        self._listener.proxy = self
        self._thread = threading.Thread(target=self._listener.serve_forever, args=(0.01,))
        self.url = f"http://127.0.0.1:{self._listener.server_port}"

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exc_info):
        self._listener.shutdown()
        self._listener.server_close()
        self._thread.join()

    def batches(self):
        return [request for request in self.requests if "/observations" in request.path]

    def respond(self, request):
        """The answer, if any is to be sent, and whether to send all of it."""
        if self._record:
            self.requests.append(request)
        fault = self.fault and self.fault(request)
        if isinstance(fault, Answer):
            return fault, True
        answer = None if fault == LOSE_REQUEST else self._forward(request)
        return (None if fault == LOSE_REPLY else answer), fault != CUT_REPLY

    def _forward(self, request):
        headers = {k: v for k, v in request.headers.items() if k not in ("host", "expect")}
        with contextlib.closing(http.client.HTTPConnection(next(self._servers))) as connection:
            try:
                connection.request(request.method, request.path, request.body or None, headers)
                response = connection.getresponse()
                return Answer(response.status, tuple(response.getheaders()), response.read())
            except (OSError, http.client.HTTPException):
                return Answer(502)


def in_turn(*faults):
    """These faults for the next requests, one each, and none after."""
    remaining = iter(faults)
    return lambda request: next(remaining, None)


class _Listener(ThreadingHTTPServer):
    request_queue_size = 256


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        if len(body) < length:  # the client went away
            self.close_connection = True
            return
        headers = {name.lower(): value for name, value in self.headers.items()}
        answer, whole = self.server.proxy.respond(Request(self.command, self.path, headers, body))
        self.close_connection = answer is None or not whole
        if answer is not None:
            self.send_response_only(answer.status)
            for name, value in answer.headers:
                if name.lower() not in ("content-length", "transfer-encoding", "connection"):
                    self.send_header(name, value)
            self.send_header("Content-Length", str(len(answer.body)))
            self.end_headers()
            self.wfile.write(answer.body if whole else answer.body[: len(answer.body) // 2])

    do_GET = do_POST = do_DELETE = relay

    def handle(self):
        with contextlib.suppress(ConnectionError):  # the client went away
            super().handle()
