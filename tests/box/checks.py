"""`make box`: the service on a real Debian. The checks share one guest, and each builds on those before it."""

import json
import re
import textwrap
import time
from datetime import datetime

import pytest

from tests.box.guest import Guest
from tests.support.peers import Process
from tests.support.world import GATEWAY, ROOT, free_port

pytestmark = pytest.mark.timeout(900)

CONFIG = "/etc/zodiac-gateway/gateway.toml"
ADDITIONS = """
[receivers.uart]
source = "/dev/ttyS1"
[plugins.chrony]
receiver = "uart"
socket = "/run/chrony.zodiac.sock"
shm = 2
[plugins.recorder]
directory = "/mnt/recordings"
"""
MAIN_PID = "systemctl show --value -p MainPID zodiac-gateway"
COLLECT = "mosquitto_sub -c -i box -q 1 -t zodiac/uart/fix"


def in_the_manual(page, start):
    """The indented block that has a line which starts so."""
    blocks = re.findall(r"(?:^    .*\n)+", (ROOT / "docs" / page).read_text(), re.MULTILINE)
    return textwrap.dedent(next(block for block in blocks if f"    {start}" in block))


def write(box, path, text):
    box.run(f"mkdir -p $(dirname {path}); cat >> {path} <<'END'\n{text}\nEND")


def state(box):
    return json.loads(box.attempt("curl -s 127.0.0.1:8080/state")[1] or '{"receivers": []}')


def has_fix(box, name):
    return any(row["name"] == name and row["mode"] == 3 and row["online"] for row in state(box)["receivers"])


def await_problem(box, text):
    box.wait_for(lambda: text in box.attempt("curl -s 127.0.0.1:8080/healthz")[1])


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    folder = tmp_path_factory.mktemp("box")
    ports = [free_port(), free_port()]
    receivers = [
        Process(folder, [GATEWAY, "simulate", "--tcp", f"127.0.0.1:{port}"]).listens_on(port) for port in ports
    ]
    guest = Guest(folder, *ports)
    try:
        guest.power_on()
        yield guest
    finally:
        guest.cut_power()
        for receiver in receivers:
            receiver.stop()


def test_beside_debians_gpsd_the_error_names_its_socket_and_the_manual_frees_the_port(box):
    write(box, CONFIG, ADDITIONS)
    write(
        box, "/etc/systemd/system/zodiac-gateway.service.d/override.conf", "[Service]\nReadWritePaths=-/mnt/recordings"
    )
    assert "ReadWritePaths=-/mnt/recordings" in in_the_manual("operations.md", "ReadWritePaths")
    assert box.attempt("systemctl daemon-reload; grep ^systemctl /root/manual.sh | sh")[0] != 0
    box.wait_for(lambda: "gpsd.socket holds this port" in box.journal())
    assert "dropped" not in box.journal()
    box.run(in_the_manual("operations.md", "systemctl disable"))
    box.until("systemctl is-active zodiac-gateway")


def test_a_16550_gives_fixes_while_the_adapter_and_the_recordings_disk_are_absent(box):
    box.wait_for(lambda: has_fix(box, "uart"))
    await_problem(box, "/dev/ttyUSB0 does not exist")
    await_problem(box, "cannot record")


def test_an_ftdi_adapter_is_plugged_unplugged_and_replugged(box):
    for _ in range(2):
        box.plug()
        box.wait_for(lambda: has_fix(box, "roof"))
        assert "min = 1;" in box.run("stty -a -F /dev/ttyUSB0")
        box.unplug()
        box.wait_for(lambda: not has_fix(box, "roof"))


def test_only_root_can_take_our_bytes_and_that_is_noticed(box):
    as_user = "setpriv --reuid=nobody --regid=dialout --clear-groups"
    assert "busy" in box.attempt(f"{as_user} head -c1 /dev/ttyS1")[1]
    box.run("systemd-run --unit=thief sh -c 'exec cat /dev/ttyS1 >/dev/null'")
    await_problem(box, "another program is taking bytes from /dev/ttyS1")
    box.run("systemctl stop thief")


def test_a_wrong_reload_fails_and_a_good_one_takes_effect(box):
    pid = box.run(MAIN_PID)
    write(box, CONFIG, "[plugins.ionutc]\nlisen = 3001")
    assert box.attempt("systemctl reload zodiac-gateway")[0] != 0
    assert "did you mean" in box.journal()
    box.run(f"sed -i s/lisen/listen/ {CONFIG}; systemctl reload zodiac-gateway")
    box.wait_for(lambda: "ionutc" in [plugin["name"] for plugin in state(box)["plugins"]])
    assert box.run(MAIN_PID) == pid


def test_the_watchdog_replaces_a_gateway_that_hangs(box):
    pid = box.run(MAIN_PID)
    box.run(f"kill -STOP {pid}")
    box.wait_for(lambda: box.run(MAIN_PID) not in (pid, "0\n"))
    assert "Watchdog timeout" in box.journal()
    box.wait_for(lambda: has_fix(box, "uart"))


def clock_error(box):
    """The guest's clock less ours, and how unsure that is."""
    before = time.time()
    theirs = float(box.run("date +%s.%N"))
    after = time.time()
    return theirs - (before + after) / 2, (after - before) / 2


def has_right_time(box):
    error, doubt = clock_error(box)
    return abs(error) + doubt < 0.5


@pytest.mark.parametrize("driver", ["SHM 2:perm=0666", "SOCK /run/chrony.zodiac.sock"], ids=["shared memory", "socket"])
def test_chronyd_sets_a_wrong_clock_from_us(box, driver):
    assert f"refclock {driver}" in (ROOT / "docs/timing.md").read_text()
    if "SOCK" in driver:
        write(box, "/etc/systemd/system/chrony.service.d/override.conf", in_the_manual("timing.md", "ExecStartPost"))
    box.run("systemctl daemon-reload; systemctl stop chrony; date -s '-1 hour'")
    box.run(f"echo 'refclock {driver} refid ZOD delay 0.2 poll 2' > /etc/chrony/conf.d/zodiac.conf")
    box.run("systemctl start chrony")
    box.wait_for(lambda: has_right_time(box))


def test_ntpsec_reads_the_shared_memory(box):
    statistics = "statsdir /tmp/\nstatistics peerstats\nfilegen peerstats type none"
    write(box, "/tmp/ntp.conf", f"refclock shm unit 2 minpoll 2 maxpoll 2\n{statistics}\ndisable ntp")
    box.run("systemctl stop chrony; date -s '-100 seconds'")
    error, doubt = clock_error(box)
    box.run("systemd-run --unit=ntpd /opt/ntpsec/usr/sbin/ntpd -n -c /tmp/ntp.conf")
    box.until("test $(grep -c SHM /tmp/peerstats) -ge 3")
    offset = float(box.run("tail -1 /tmp/peerstats").split()[4])
    assert offset == pytest.approx(-error, abs=0.5 + doubt)
    box.run("systemctl stop ntpd; systemctl start chrony")
    box.wait_for(lambda: has_right_time(box))


def test_after_a_reboot_everything_runs_and_the_group_can_read_the_recordings(box):
    box.run("install -d -g dialout -m 2770 /mnt/recordings")
    box.reboot()
    box.wait_for(lambda: has_fix(box, "uart"))
    box.plug()
    box.wait_for(lambda: '"status":"ok"' in box.run("curl -s 127.0.0.1:8080/healthz"))
    box.until("chronyc -c sources | grep '^#,\\*,ZOD'")
    assert box.run("systemctl show --value -p NRestarts zodiac-gateway") == "0\n"
    box.run("setpriv --reuid=nobody --regid=dialout --clear-groups grep -q recording /mnt/recordings/uart/*.bin")


def test_a_power_cut_loses_none_of_a_backlog(box):
    box.run(f"{COLLECT} -C 1; systemctl stop mosquitto; sync")
    broker_stopped = time.time()
    box.wait_for(lambda: any(each["name"] == "mqtt" and each["backlog"] > 40 for each in state(box)["plugins"]))
    power_cut = time.time()
    box.cut_power()
    box.power_on()
    seconds = set()
    # A fix comes a second after its time, and may take another to be saved.
    expected = set(range(int(broker_stopped), int(power_cut) - 3))

    def collect():
        lines = box.attempt(f"{COLLECT} -W 3 2>/dev/null")[1].splitlines()
        fixes = (json.loads(line) for line in lines if '"time"' in line)
        seconds.update(round(datetime.fromisoformat(fix["time"]).timestamp()) for fix in fixes)
        return expected <= seconds

    box.wait_for(collect)
    assert len(expected) > 10
