import random
import sqlite3

import pytest

from tests.support.world import ROOT, wait_for
from zodiac_gateway import GatewayError
from zodiac_gateway.outbox import disk_sync, queue
from zodiac_gateway.outbox.store import Store
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.toolkit import Outbox


@pytest.fixture
def path(tmp_path):
    return tmp_path / "outbox.sqlite"


@pytest.fixture
def opened(path, closing, monkeypatch):
    monkeypatch.setattr(disk_sync, "TICK", 0.02)
    monkeypatch.setattr("zodiac_gateway.outbox.outbox.TICK", 0.02)
    monkeypatch.setattr(disk_sync, "DISK_RETRY", 0.05)

    def open_outbox(max_bytes=10**8):
        outbox = closing(Outbox(path, max_bytes, health_tracker := HealthTracker("test")))
        outbox.health_tracker = health_tracker
        return outbox

    return open_outbox


def fill(outbox, numbers):
    for number in numbers:
        outbox.put("key", b"%d" % number + b" " * 300)


def drain(outbox):
    """Acknowledges everything, and returns the numbers."""
    numbers = []

    def take_all():
        while entry := outbox.take():
            numbers.append(int(entry.payload))
            outbox.acknowledge(entry)
        return not outbox.backlog

    wait_for(take_all, lambda: f"{len(numbers)} taken, {outbox.backlog} left")
    return numbers


def saved(outbox):
    wait_for(lambda: not outbox._queue.unsaved())


def test_what_is_acknowledged_at_once_never_touches_the_disk(path, closing, monkeypatch):
    monkeypatch.setattr(disk_sync, "TICK", 60)
    monkeypatch.setattr(Store, "commit", lambda *_: pytest.fail("it wrote"))
    outbox = closing(Outbox(path, 10**6, HealthTracker("test")))
    fill(outbox, range(100))
    assert drain(outbox) == list(range(100))


def test_a_long_outage_takes_little_memory_and_survives_a_restart_with_its_ids(opened):
    outbox = opened()
    for start in range(0, 20_000, 2000):
        fill(outbox, range(start, start + 2000))
        saved(outbox)
    assert len(outbox._queue._in_memory) < 1000 and outbox.backlog == 20_000
    first = outbox.take()
    outbox.close()
    outbox = opened()
    fill(outbox, [20_000])
    assert wait_for(outbox.take) == first and not outbox.is_latest(first)
    outbox.rewind()
    assert drain(outbox) == list(range(20_001))
    outbox.close()
    assert opened().backlog == 0


@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_lost_or_reordered_under_random_outages(opened, seed):
    chance, outbox, delivered, count = random.Random(seed), opened(), [], 0
    for _ in range(150):
        fill(outbox, range(count, count := count + chance.randrange(150)))
        taken = [entry for entry in (outbox.take() for _ in range(chance.randrange(300))) if entry]
        for entry in taken[: chance.choice([len(taken), len(taken) // 2])]:
            delivered.append(int(entry.payload))
            outbox.acknowledge(entry)
        outbox.rewind()
        if chance.random() < 0.1:
            saved(outbox)
        if chance.random() < 0.05:
            outbox.close()
            outbox = opened()
    assert delivered + drain(outbox) == list(range(count))


def test_at_the_size_limit_the_oldest_are_dropped_and_counted(opened, path):
    outbox = opened(max_bytes=200_000)
    for start in range(0, 3000, 100):
        fill(outbox, range(start, start + 100))
        saved(outbox)
    outbox.close()
    kept = drain(opened())
    assert kept == list(range(outbox.health_tracker.counts["outbox_dropped"], 3000)) and 350 < len(kept) < 700
    assert path.stat().st_size < 300_000


def test_when_it_is_full_the_stuck_key_pays_first(opened):
    outbox = opened(max_bytes=200_000)
    fill(outbox, range(100))
    outbox.put("stuck", b"-1")
    outbox.defer(next(entry for entry in iter(outbox.take, None) if entry.key == "stuck"), "no")
    outbox.rewind()
    for _ in range(1000):
        outbox.put("stuck", b"-1" + b" " * 300)
    saved(outbox)
    assert [number for number in drain(outbox) if number >= 0] == list(range(100))
    assert outbox.health_tracker.counts["outbox_dropped"] + outbox.health_tracker.counts["delivered"] == 1101


def test_a_new_entry_that_is_put_ahead_passes_a_backlog_on_disk(opened):
    outbox = opened()
    fill(outbox, range(3000))
    saved(outbox)
    outbox.put("key", b"3000", ahead=True)
    assert drain(outbox) == [3000, *range(3000)]


def flip(offset, bit):
    return lambda data: data[:offset] + bytes([data[offset] ^ 1 << bit]) + data[offset + 1 :]


DAMAGE = {
    "a high bit in the schema": lambda data: flip(data.index(b"payload BLOB"), 7)(data),
    "a bit of the version": flip(62, 3),
    "a bit of the magic": flip(3, 0),
    "a bit of the page size": flip(16, 0),
    "read-only by its header": flip(18, 2),
    "the last 4 kB cut": lambda data: data[:-4096],
    "a page zeroed": lambda data: data[: 4096 * 40] + bytes(4096) + data[4096 * 41 :],
    "the root zeroed": lambda data: data[:4096] + bytes(4096) + data[8192:],
    "a bit of a payload": lambda data: flip(data.index(b"key500 ") + 20, 0)(data),
    **{f"seed {n}": flip(random.Random(n).randrange(3 * 4096 if n % 2 else 300_000), n % 8) for n in range(12)},
}


def damaged(opened, path, damage):
    """Returns the numbers whose rows are whole."""
    outbox = opened()
    fill(outbox, range(1000))
    outbox.close()
    rows = (database := sqlite3.connect(path)).execute("SELECT id || key, payload FROM outbox").fetchall()
    database.close()
    path.write_bytes(data := damage(path.read_bytes()))
    return [int(load) for head, load in rows if head.encode() + load in data]


@pytest.mark.parametrize("damage", DAMAGE)
def test_every_intact_row_of_a_damaged_file_is_delivered_and_the_rest_is_counted(opened, path, damage):
    intact, outbox = damaged(opened, path, DAMAGE[damage]), opened()
    fill(outbox, [1000])
    numbers, slack = drain(outbox), damage.startswith("seed")  # That bit may be in a row's CRC, header or number.
    assert len({*intact, 1000} - set(numbers)) <= slack and (slack or numbers == [*intact, 1000])
    assert len(numbers) + outbox.health_tracker.counts["outbox_dropped"] == 1001
    if not slack:
        assert "the outbox is damaged" in outbox.health_tracker.problem
        wait_for(lambda: list(path.parent.glob("outbox.sqlite.damaged-*")))


def test_a_salvage_needs_no_room_and_goes_on_after_a_restart(opened, path, monkeypatch):
    intact = damaged(opened, path, DAMAGE["a page zeroed"])
    with monkeypatch.context() as full:
        full.setattr(Store, "commit", lambda *_: (_ for _ in ()).throw(OSError(28, "")))
        outbox = opened()
        assert int(wait_for(outbox.take).payload) == 0
        outbox.close()
        assert outbox.health_tracker.counts["outbox_dropped"] == 1000 - len(intact)
        assert drain(opened()) == intact


def test_a_salvage_reads_the_write_ahead_log_and_long_rows(opened, path, tmp_path):
    outbox, payloads = opened(), [b"%d" % n + b" " * (n * 173) for n in range(100)]
    for payload in payloads:
        outbox.put("key", payload)
    saved(outbox)
    files = {file: file.read_bytes() for file in tmp_path.glob("outbox.sqlite*")}  # As a power cut leaves them.
    outbox.close()
    for file, data in files.items():
        file.write_bytes(data)
    path.write_bytes(b"damaged" + path.read_bytes()[7:])
    path.rename(f"{path}.salvaging-1")
    path.with_name("outbox.sqlite-wal").rename(f"{path}.salvaging-1-wal")
    assert drain(opened()) == list(range(100))


def test_a_disk_problem_clears_even_when_nothing_more_needs_saving(tmp_path, closing, monkeypatch):
    monkeypatch.setattr(disk_sync, "DISK_RETRY", 0.05)
    (tmp_path / "state").write_text("a file where the folder should be")
    closing(Outbox(tmp_path / "state/outbox.sqlite", 10**6, health_tracker := HealthTracker("test")))
    assert "cannot write" in health_tracker.problem
    (tmp_path / "state").unlink()
    wait_for(lambda: health_tracker.problem is None)


def test_with_a_full_disk_live_output_goes_on_and_saving_resumes(opened):
    outbox = opened()
    fill(outbox, range(700))
    saved(outbox)
    outbox._disk._store._db.execute("PRAGMA max_page_count = 1")  # SQLite then fails as it does on a full disk.
    fill(outbox, range(700, 1400))
    assert "disk is full" in wait_for(lambda: outbox.health_tracker.problem)
    assert drain(outbox) == list(range(1400))
    outbox._disk._store._db.execute("PRAGMA max_page_count = 100000")
    fill(outbox, [1400])
    wait_for(lambda: "disk is full" not in str(outbox.health_tracker.problem))
    outbox.close()
    assert drain(opened()) == [1400]


def test_without_a_usable_folder_memory_is_bounded_and_drops_are_counted(tmp_path, closing, monkeypatch):
    monkeypatch.setattr(queue, "MEMORY_LIMIT", 1500)
    (tmp_path / "file").touch()
    outbox = closing(Outbox(tmp_path / "file/outbox.sqlite", 10**6, health_tracker := HealthTracker("test")))
    fill(outbox, range(2000))
    assert (
        drain(outbox) == list(range(500, 2000))
        and health_tracker.counts["outbox_dropped"] == 500
        and "cannot write" in health_tracker.problem
    )


def test_format_1_is_read(opened, path):
    with sqlite3.connect(path) as database:
        database.executescript((ROOT / "tests/stored/outbox-1.sql").read_text())
    database.close()
    entry = wait_for(opened().take)
    assert (entry.id, entry.key, entry.payload) == ("0123456789ab-1", "zodiac/van/fix", b'{"receiver":"van","mode":1}')


def test_a_newer_format_is_left_alone(opened, path):
    sqlite3.connect(path).execute("PRAGMA user_version = 2").connection.close()
    with pytest.raises(GatewayError, match="newer release"):
        opened()
