"""A platform's webhook receiver on loopback. It checks each signature with the Standard Webhooks library."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

SECRET = "whsec_c2lnbnMgdGhlIHRlc3RzJyB3ZWJob29rcyBvbmx5"


class Receiver(ThreadingHTTPServer):
    """`events` are those it took. With `status` set to an error, it lists their ids in `refused`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.settings = {"webhook_url": self.url, "webhook_secret": SECRET}
        self.events, self.refused, self.forged, self.status = [], [], [], 204

    def about(self, post_id):
        """(type, visibility) of each event about the post, in the order taken and without repeats."""
        events = {event["id"]: event for event in self.events if event["data"]["id"] == post_id}
        return [(event["type"], event["data"]["visibility"]) for event in events.values()]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["content-length"])), self.server.status
        try:
            event = Webhook(SECRET).verify(body, dict(self.headers))
        except WebhookVerificationError:
            self.server.forged.append(body)
            status = 401
        else:
            if status < 300:
                self.server.events.append(event)
            else:
                self.server.refused.append(self.headers["webhook-id"])
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiving():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.shutdown()
    assert receiver.forged == []
