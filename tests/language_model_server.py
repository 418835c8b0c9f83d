"""A loopback server that speaks the chat completions protocol, with scripted answers."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def completion(answer, *, finish_reason="stop", prompt_tokens=10):
    content = answer if isinstance(answer, str | None) else json.dumps(answer)
    choice = {
        "index": 0,
        "message": {"role": "assistant", "content": content},
        "finish_reason": finish_reason,
    }
    return (
        200,
        {},
        {
            "id": "chatcmpl-1",
            "object": "chat.completion",
            "choices": [choice],
            "usage": {"prompt_tokens": prompt_tokens},
        },
    )


def failure(status, message="no", code=None, **headers):
    return (
        status,
        headers,
        {"error": {"message": message, "type": "server_error", "param": None, "code": code}},
    )


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append({**request, "authorization": self.headers["Authorization"]})
        question = request["response_format"]["json_schema"]["name"]
        answer = self.server.answers.get(question) if self.path == "/v1/chat/completions" else failure(404)
        status, headers, body = answer() if callable(answer) else answer or failure(400)
        with suppress(OSError):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def language_model_server():
    """Set `.answers[schema name]` to a response, or to a function that returns one."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.answers = [], {}
        server.url = f"http://127.0.0.1:{server.server_port}/v1"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
