"""RTKLIB's caster, which always listens on every interface, in a network namespace that has only loopback.

This file is also the program that runs in the namespace. It inherits a socket that listens on the host's loopback,
and joins each of its clients to the caster.
"""

import fcntl
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress

INNER_PORT = 2101
SIOCSIFFLAGS = 0x8914
IFF_UP = 1


def start_caster(spawn, mount):
    """Returns the process, whose standard input is the stream, and the URL to read it from."""
    from .world import missing, program

    # With process IDs of its own too, the caster ends when `unshare` is killed.
    isolated = [program("unshare"), "--map-root-user", "--net", "--pid", "--fork", "--kill-child"]
    if subprocess.run([*isolated, "true"], capture_output=True).returncode:
        missing("this user may not make a network namespace")
    caster = [program("str2str"), "-out", f"ntripc://user:pw@:{INNER_PORT}/{mount}"]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [*isolated, sys.executable, "-I", __file__, listener.fileno(), *caster]
        process = spawn(*command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
        return process, f"ntrip://user:pw@127.0.0.1:{listener.getsockname()[1]}/{mount}"


def _copy(source, sink):
    with suppress(OSError):
        while data := source.recv(65_536):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def _connect_to_caster():
    while True:
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", INNER_PORT))
        time.sleep(0.02)


def _relay(descriptor, *caster):
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    subprocess.Popen(caster)
    listener = socket.socket(fileno=int(descriptor))
    while True:
        client, _ = listener.accept()
        inner = _connect_to_caster()
        threading.Thread(target=_copy, args=(client, inner)).start()
        threading.Thread(target=_copy, args=(inner, client)).start()


if __name__ == "__main__":
    _relay(*sys.argv[1:])
