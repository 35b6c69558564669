"""The other ends: processes, ptys, sockets and MQTT subscribers."""

import json
import os
import pty
import select
import signal
import socket
import subprocess
import threading
import time
import tty
import urllib.error
import urllib.request
from contextlib import suppress

from paho.mqtt import client as paho

from . import frames
from .world import PATIENCE, free_port, is_listening, program, wait_for


class Process:
    def __init__(self, folder, command, stdin=subprocess.DEVNULL, **options):
        self._out, self._err = (folder / f"{id(self)}.{name}" for name in ("out", "err"))
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.popen = subprocess.Popen(list(map(str, command)), stdin=stdin, stdout=out, stderr=err, **options)

    @property
    def raw(self):
        return self._out.read_bytes()

    @property
    def output(self):
        return self.raw.decode(errors="replace")

    @property
    def log(self):
        return self._err.read_text(errors="replace")

    def json_lines(self):
        return [json.loads(line) for line in self.output.splitlines(keepends=True) if line.endswith("\n")]

    def until(self, condition):
        return wait_for(condition, lambda: f"stdout: {self.output[-1500:]}\nstderr: {self.log[-3000:]}")

    def logged(self, text, times=1):
        self.until(lambda: self.log.count(text) >= times)

    def listens_on(self, port):
        self.until(lambda: is_listening(port))
        return self

    def wait(self):
        self.until(lambda: self.popen.poll() is not None)
        return self.popen.returncode

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        return self.wait()


class Stream:
    """Collects what arrives on a descriptor, on a thread."""

    def __init__(self, descriptor):
        self.data, self.ended = b"", False
        self._descriptor, self._stop = descriptor, threading.Event()
        self._thread = threading.Thread(target=self._collect, daemon=True)
        self._thread.start()

    def _collect(self):
        while not self._stop.is_set() and not self.ended:
            if select.select([self._descriptor], [], [], 0.05)[0]:
                chunk = b""
                with suppress(OSError):
                    chunk = os.read(self._descriptor, 1 << 16)
                self.data, self.ended = self.data + chunk, not chunk

    def until(self, condition):
        return wait_for(condition, lambda: repr(self.data[-2000:]))

    def frames(self, message_id):
        return [(flags, data) for number, flags, data in frames.split_frames(self.data) if number == message_id]

    def close(self):
        self._stop.set()
        self._thread.join()


class Pty(Stream):
    """The receiver's end of a serial line. `path` is a link, so that it can be plugged in again."""

    def __init__(self, path):
        self.path = path
        self._master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        path.symlink_to(os.ttyname(self._slave))
        super().__init__(self._master)

    def is_open_in(self, process):
        name, folder = os.ttyname(self._slave), f"/proc/{process.popen.pid}"
        with suppress(OSError):
            for descriptor in os.listdir(f"{folder}/fd"):  # noqa: PTH208
                # The port is polled only once pyserial has flushed it, so nothing written after that is lost.
                if os.path.realpath(f"{folder}/fd/{descriptor}") == name:
                    return f"tfd: {descriptor:>8}" in subprocess.getoutput(f"cat {folder}/fdinfo/*")
        return False

    def opened_by(self, process):
        process.until(lambda: self.is_open_in(process))
        return self

    def write(self, data):
        while data:
            data = data[os.write(self._master, data) :]

    def close(self):
        if not self._stop.is_set():
            super().close()
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)


class Client(Stream):
    def __init__(self, port, first=b"", source=None):
        self.socket = socket.create_connection(("127.0.0.1", port), source_address=source and (source, 0))
        self.socket.sendall(first)
        super().__init__(self.socket.fileno())

    def write(self, data):
        self.socket.sendall(data)

    def reports(self, kind):
        lines = [json.loads(line) for line in self.data.split(b"\r\n")[:-1] if line.startswith(b"{")]
        return [report for report in lines if report["class"] == kind]

    def await_reports(self, kind, count=1):
        self.until(lambda: len(self.reports(kind)) >= count)
        return self.reports(kind)

    def close(self):
        super().close()
        self.socket.close()


class Server:
    """Runs `attend(connection)` for each client, on a thread."""

    def __init__(self, attend, wrap=None):
        self.port, self.accepted = free_port(), 0
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._connections = []
        threading.Thread(target=self._accept, args=(attend, wrap), daemon=True).start()

    def _accept(self, attend, wrap):
        def guarded(connection):
            with suppress(OSError), wrap(connection) if wrap else connection as ready:
                attend(ready)

        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                self.accepted += 1
                self._connections.append(connection)
                threading.Thread(target=guarded, args=(connection,), daemon=True).start()

    def close(self):
        for each in (self._listener, *self._connections):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()


def hold_open(connection):
    while connection.recv(4096):
        pass


class Broker:
    """A real Mosquitto, which keeps its sessions when it is stopped."""

    def __init__(self, spawn, folder, extra="allow_anonymous true"):
        self.port, self._spawn = free_port(), spawn
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._config.write_text(
            f"user root\npersistence true\npersistence_location {folder}/\npersistence_file {self.port}.db\n"
            f"max_queued_messages 0\nlistener {self.port} 127.0.0.1\n{extra}\n"
        )

    def start(self):
        self.process = self._spawn(program("mosquitto"), "-c", self._config).listens_on(self.port)
        return self

    def stop(self):
        self.process.stop()


class Subscriber:
    def __init__(self, port, topic="#", session=None, login=None, tls=None):
        self.messages = []
        client = self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, session or "", clean_session=not session)
        ready = threading.Event()
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.reconnect_delay_set(0.1, 0.2)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set(*map(str, tls))
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert ready.wait(PATIENCE)

    def payloads(self, topic):
        return [message.payload for message in list(self.messages) if message.topic == topic]

    def json(self, topic):
        return [json.loads(payload) for payload in self.payloads(topic)]

    def until(self, condition):
        return wait_for(
            condition, lambda: "\n".join(f"{each.topic} {each.payload[:150]}" for each in self.messages[-15:])
        )

    def await_json(self, topic, count=1):
        self.until(lambda: len(self.payloads(topic)) >= count)
        return self.json(topic)

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, payload, 1, retain).wait_for_publish(PATIENCE)

    def close(self):
        self.client.disconnect()


def get(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{path}", timeout=PATIENCE) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def metric(port, name, **labels):
    from prometheus_client.parser import text_string_to_metric_families

    samples = [
        sample for family in text_string_to_metric_families(get(port, "/metrics")[1]) for sample in family.samples
    ]
    return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())


def repeat_until(action, condition, explain=str):
    """For a peer that gives no sign of being ready."""

    def attempt():
        action()
        time.sleep(0.1)
        return condition()

    return wait_for(attempt, explain)


def health(port):
    """The verdict of /healthz, and its problems as one text."""
    body = json.loads(get(port, "/healthz")[1])
    return body["status"], "\n".join(body["problems"])


class Relay(Server):
    """Stands between the gateway and a broker. `up` and `down` may delay or change each chunk, or raise to hang up."""

    def __init__(self, port, up=lambda data: data, down=lambda data: data, chunk=65_536):
        self.up, self.down = up, down

        def pump(source, sink, way):
            with suppress(OSError):
                while data := source.recv(chunk):
                    sink.sendall(getattr(self, way)(data))
            for each in (source, sink):
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)

        def attend(client):
            with socket.create_connection(("127.0.0.1", port)) as upstream:
                self.client = client
                threading.Thread(target=pump, args=(upstream, client, "down"), daemon=True).start()
                pump(client, upstream, "up")

        super().__init__(attend)
        self.url = f"mqtt://127.0.0.1:{self.port}"
