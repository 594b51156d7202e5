"""Other programs' ends of a live session. They know the documented formats, and nothing of rtcvr."""

import json
import re
import urllib.error
import urllib.request
from contextlib import contextmanager
from itertools import count

import zmq

PATIENCE_S = 120


@contextmanager
def zeromq_sender(port):
    """A function that sends an event's header and data, and returns the answer."""
    sequence = count()
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * PATIENCE_S
        socket.connect(f"tcp://127.0.0.1:{port}")

        def send(header, payload):
            envelope = {"version": 1, "sender": "scanner-room", "sequence": next(sequence)}
            socket.send_multipart([json.dumps(envelope).encode(), header, payload])
            answer = socket.recv_json()
            assert "refused" not in answer, answer
            return answer

        yield send


class Console:
    """The console of a running command."""

    def __init__(self, command):
        pattern = re.compile(r"http://(127\.0\.0\.1:\d+)/")
        command.wait_for(lambda: pattern.search(command.output))
        self.host = pattern.search(command.output)[1]

    def ask(self, route, fields=None):
        """The status, media type and body. With ``fields`` it is a POST."""
        body = None if fields is None else json.dumps(fields).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            answer = direct.open(f"http://{self.host}{route}", body, PATIENCE_S)
        except urllib.error.HTTPError as refusal:
            answer = refusal
        with answer:
            return answer.status, answer.headers.get_content_type(), answer.read()

    def order(self, command, **fields):
        status, _, body = self.ask(f"/commands/{command}", fields)
        assert status == 204, body
