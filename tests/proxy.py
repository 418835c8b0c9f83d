"""A TCP proxy between loopback ports that can be cut or held, and can speak TLS to its clients."""

import asyncio
import ssl
import subprocess
from contextlib import suppress


class Proxy:
    def __init__(self, target_port, *, port=0, tls=None):
        self.target_port, self.port, self._tls = target_port, port, tls
        self._writers = set()
        self.refusing = False
        self.sent = b""
        # Holds back the replies on connections that have sent this.
        self.hold_after = None
        self.holding, self.release = asyncio.Event(), asyncio.Event()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port, ssl=self._tls)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.release.set()
        self.cut()

    def cut(self):
        self.refusing = True
        for writer in self._writers:
            writer.transport.abort()
        self._writers.clear()

    async def _serve(self, client_reader, client_writer):
        if self.refusing:
            return client_writer.transport.abort()
        reader, writer = await asyncio.open_connection("127.0.0.1", self.target_port)
        self._writers |= {writer, client_writer}
        held = False

        async def pump(source, sink):
            nonlocal held
            with suppress(OSError):
                while data := await source.read(65536):
                    if sink is writer:
                        self.sent += data
                        held = bool(self.hold_after and self.hold_after in data)
                    elif held:
                        self.holding.set()
                        await self.release.wait()
                    sink.write(data)
            sink.close()

        with suppress(asyncio.CancelledError):
            await asyncio.gather(pump(client_reader, writer), pump(reader, client_writer))
        return None


def self_signed(folder):
    """A server's TLS context for 127.0.0.1, and the certificate that a client must trust."""
    cert, key = folder / "cert.pem", folder / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    return context, cert
