"""A network link on loopback that can be cut."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """Forwards its `port` to another. While `up` is false it hangs up on everyone; while `silent`
    it keeps connections open and loses what they carry. `bytes_up` counts the client's bytes."""

    def __init__(self, target_port: int) -> None:
        self.up, self.silent = True, False
        self.bytes_up = self.bytes_down = 0
        self._target_port = target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._open = True
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._open = self.up = False
        self._thread.join()
        self._listener.close()

    def _accept(self) -> None:
        while self._open:
            if select.select([self._listener], [], [], 0.05)[0]:
                client = self._listener.accept()[0]
                threading.Thread(target=self._carry, args=(client,), daemon=True).start()

    def _carry(self, client: socket.socket) -> None:
        target = "127.0.0.1", self._target_port
        with client, suppress(OSError), socket.create_connection(target) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self.up:
                for source in select.select([client, server], [], [], 0.02)[0]:
                    data = source.recv(65_536)
                    if not data or not self.up:
                        return
                    if self.silent:
                        continue
                    if source is client:
                        self.bytes_up += len(data)
                    else:
                        self.bytes_down += len(data)
                    (server if source is client else client).sendall(data)
