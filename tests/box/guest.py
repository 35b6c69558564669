"""A Debian guest under QEMU's software emulation, with no network."""

import base64
import json
import socket
import subprocess
import time

from tests.support.world import ROOT, program, wait_for

BOX = ROOT / ".box"
LONGEST_LIFE = 1800
"""Seconds, after which QEMU is ended whatever has become of the checks."""
PATIENCE = 240


class Guest:
    """Its ttyS1 is a 16550 with one receiver. `plug` adds an FTDI adapter with the other. Both are TCP ports here."""

    def __init__(self, folder, uart_port, usb_port):
        self._folder, self._uart_port, self._usb_port = folder, uart_port, usb_port
        self._qemu = None

    def power_on(self):
        servers = [self._listen(name) for name in ("commands", "monitor")]
        options = f"""
            -accel tcg -m 1024 -nic none -no-reboot -nodefaults -display none -kernel {BOX}/kernel -initrd {BOX}/initrd
            -drive file={BOX}/disk,format=raw,if=virtio -serial file:{BOX}/console.log
            -chardev socket,id=uart,host=127.0.0.1,port={self._uart_port} -device isa-serial,chardev=uart
            -device qemu-xhci -device virtio-serial -chardev socket,id=commands,path={self._folder}/commands
            -device virtserialport,chardev=commands,name=commands -qmp unix:{self._folder}/monitor
        """
        command = [program("qemu-system-x86_64"), *options.split(), "-append", "root=/dev/vda rw console=ttyS0 quiet"]
        self._qemu = subprocess.Popen(["timeout", "--signal=KILL", str(LONGEST_LIFE), *command], process_group=0)
        self._commands, self._monitor = map(self._accept, servers)
        self._ask_qemu("qmp_capabilities")
        self._await_boot()

    def cut_power(self):
        if self._qemu:
            subprocess.run(["kill", "-KILL", "--", f"-{self._qemu.pid}"], check=False)
            self._qemu.wait()
            self._qemu = None

    def reboot(self):
        self.run("systemd-run --on-active=1 --timer-property=AccuracySec=100ms systemctl reboot")
        self._qemu.wait(PATIENCE)  # A new QEMU, since after a warm reset this one's guest stalls for minutes.
        self.power_on()

    def plug(self):
        address = {"type": "inet", "data": {"host": "127.0.0.1", "port": str(self._usb_port)}}
        self._ask_qemu("chardev-add", id="usb", backend={"type": "socket", "data": {"addr": address, "server": False}})
        self._ask_qemu("device_add", driver="usb-serial", id="adapter", chardev="usb")

    def unplug(self):
        self._ask_qemu("device_del", id="adapter")
        self.until("test ! -e /dev/ttyUSB0")
        self._ask_qemu("chardev-remove", id="usb")

    def attempt(self, command):
        """Its status, and its output."""
        self._commands.write(base64.b64encode(command.encode()) + b"\n")
        self._commands.flush()
        output, _, status = base64.b64decode(self._commands.readline()).decode(errors="replace").rpartition(" ")
        return int(status), output

    def run(self, command):
        status, output = self.attempt(f"set -e\n{command}")
        assert status == 0, f"{command}\n{output}\n{self.journal()}"
        return output

    def until(self, command):
        self.wait_for(lambda: self.attempt(command)[0] == 0)

    def wait_for(self, condition):
        """It looks seldom, since each look takes the guest's only core."""
        return wait_for(lambda: condition() or time.sleep(1), self.journal, PATIENCE)

    def journal(self):
        return self.attempt("journalctl -b -u zodiac-gateway -n 40 -o cat")[1]

    def _await_boot(self):
        while self._commands.readline() not in (b"ready\n", b""):
            pass
        self.attempt("systemctl is-system-running --wait")

    def _listen(self, name):
        (self._folder / name).unlink(missing_ok=True)
        return socket.create_server(str(self._folder / name), family=socket.AF_UNIX)

    def _accept(self, server):
        with server:
            server.settimeout(PATIENCE)
            connection, _ = server.accept()
        with connection:
            connection.settimeout(PATIENCE)
            return connection.makefile("rwb")

    def _ask_qemu(self, command, **arguments):
        self._monitor.write(json.dumps({"execute": command, "arguments": arguments}).encode())
        self._monitor.flush()
        while "return" not in (answer := json.loads(self._monitor.readline())):
            assert "error" not in answer, answer
