"""TCP proxies between the parts of a fault run, so that any one part can be cut off from all the others.

Each part has a loopback address of its own, such as 127.0.0.5. To reach a server at 127.0.0.1:PORT, it connects to
that port at its own address. So the proxy knows which two parts each connection joins.
"""

import asyncio
import threading
from collections import Counter, defaultdict
from contextlib import suppress

from deploy.brokers import HOST


class Network:
    def __init__(self, names):
        self.hosts = {name: f"127.0.0.{number}" for number, name in enumerate(names, 2)}
        self._routes, self._listeners = defaultdict(list), defaultdict(list)
        self._is_joined = {name: asyncio.Event() for name in names}
        self._connections, self._carried = {}, Counter()
        for event in self._is_joined.values():
            event.set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="network", daemon=True)
        self._thread.start()

    def route(self, client, server, port):
        """The address at which `client` finds that port of `server`, while the server is plugged in."""
        self._routes[server].append((client, port))
        return f"{self.hosts[client]}:{port}"

    def plug_in(self, server):
        self._call(self._listen(server))

    def unplug(self, server):
        """For a server that has died: new connections are refused, as they would be with no proxy."""
        self._call(self._stop_listening(server))

    def cut_off(self, name):
        """Nothing passes to or from this part, and neither end is told. What is sent meanwhile waits."""
        self._call(self._cut_off(name))

    def join(self, name, drop_connections):
        """Ends a cut. What has waited is delivered late or, with `drop_connections`, lost with its connection."""
        self._call(self._join(name, drop_connections))

    def bytes_carried(self, name):
        return self._carried[name]

    def close(self):
        for name in self.hosts:
            self.unplug(name)
            self.join(name, drop_connections=True)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _listen(self, server):
        for client, port in self._routes[server]:

            def accept(reader, writer, ends=(client, server), port=port):
                task = self._loop.create_task(self._connect(ends, port, reader, writer))
                self._connections[task] = ends
                task.add_done_callback(self._connections.pop)
                task.add_done_callback(lambda _: writer.close())

            self._listeners[server].append(await asyncio.start_server(accept, self.hosts[client], port))

    async def _stop_listening(self, server):
        for listener in self._listeners.pop(server, []):
            listener.close()

    async def _cut_off(self, name):
        self._is_joined[name].clear()

    async def _join(self, name, drop_connections):
        if drop_connections:
            dropped = [task for task, ends in self._connections.items() if name in ends]
            for task in dropped:
                task.cancel()
            await asyncio.gather(*dropped, return_exceptions=True)
        self._is_joined[name].set()

    async def _until_joined(self, ends):
        while cut := [name for name in ends if not self._is_joined[name].is_set()]:
            await self._is_joined[cut[0]].wait()

    async def _connect(self, ends, port, from_client, to_client):
        await self._until_joined(ends)
        with suppress(OSError):
            from_server, to_server = await asyncio.open_connection(HOST, port)
            try:
                await asyncio.gather(self._copy(ends, from_client, to_server), self._copy(ends, from_server, to_client))
            finally:
                to_server.close()

    async def _copy(self, ends, reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 18):
                await self._until_joined(ends)
                writer.write(data)
                for name in ends:
                    self._carried[name] += len(data)
                await writer.drain()
        await self._until_joined(ends)  # news of a closed connection does not cross a cut either
        writer.close()
