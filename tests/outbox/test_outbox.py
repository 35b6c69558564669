import random
import sqlite3
import threading

import pytest

from tests.support.world import ROOT, wait_for
from zodiac_gateway import GatewayError
from zodiac_gateway.ledger import Ledger
from zodiac_gateway.outbox import keeper as outbox_keeper
from zodiac_gateway.outbox import queue as outbox_queue
from zodiac_gateway.outbox.store import Store
from zodiac_gateway.toolkit import Outbox, Refused


@pytest.fixture
def path(tmp_path):
    return tmp_path / "outbox.sqlite"


@pytest.fixture
def opened(path, closing, monkeypatch):
    monkeypatch.setattr(outbox_keeper, "TICK", 0.02)
    monkeypatch.setattr(outbox_keeper, "DISK_RETRY", 0.05)

    def open_outbox(max_bytes=10**8):
        outbox = closing(Outbox(path, max_bytes, ledger := Ledger("test")))
        outbox.ledger = ledger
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
    wait_for(lambda: not outbox._queue.count_unsaved())


def test_what_is_acknowledged_at_once_never_touches_the_disk(path, closing, monkeypatch):
    monkeypatch.setattr(outbox_keeper, "TICK", 60)
    monkeypatch.setattr(Store, "commit", lambda *_: pytest.fail("it wrote"))
    outbox = closing(Outbox(path, 10**6, Ledger("test")))
    fill(outbox, range(100))
    assert drain(outbox) == list(range(100))


def test_a_long_outage_takes_little_memory_and_survives_a_restart_with_its_ids(opened):
    outbox = opened()
    for start in range(0, 20_000, 200):
        fill(outbox, range(start, start + 200))
        saved(outbox)
    queue = outbox._queue
    assert len(queue._offered) + len(queue._untaken) + len(queue._behind_file) < 2000 and outbox.backlog == 20_000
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
            wait_for(lambda outbox=outbox: not outbox._queue._behind_file)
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
    assert kept == list(range(outbox.ledger.counts["outbox_dropped"], 3000)) and 400 < len(kept) < 700
    assert path.stat().st_size < 300_000


@pytest.mark.parametrize(("offset", "least_rescued"), [(0, 0), (4096 * 40, 1950), (4096 * 40 + 3000, 1990)])
def test_a_damaged_file_is_kept_aside_and_what_is_readable_is_delivered(opened, path, caplog, offset, least_rescued):
    outbox = opened()
    fill(outbox, range(2000))
    outbox.close()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"9" * 200)
    outbox = opened()
    fill(outbox, [2000])
    numbers = drain(outbox)
    assert numbers == sorted(set(numbers) & set(range(2001))) and numbers[-1] == 2000 and len(numbers) > least_rescued
    assert "the outbox is damaged" in caplog.text and list(path.parent.glob("outbox.sqlite.damaged-*"))


def test_a_disk_problem_clears_even_when_nothing_more_needs_saving(tmp_path, closing, monkeypatch):
    monkeypatch.setattr(outbox_keeper, "DISK_RETRY", 0.05)
    (tmp_path / "state").write_text("a file where the folder should be")
    closing(Outbox(tmp_path / "state/outbox.sqlite", 10**6, ledger := Ledger("test")))
    assert "cannot write" in ledger.problem
    (tmp_path / "state").unlink()
    wait_for(lambda: ledger.problem is None)


def test_with_a_full_disk_live_output_goes_on_and_saving_resumes(opened):
    outbox = opened()
    fill(outbox, range(700))
    saved(outbox)
    outbox._keeper._store._db.execute("PRAGMA max_page_count = 1")  # SQLite then fails as it does on a full disk.
    fill(outbox, range(700, 1400))
    assert "disk is full" in wait_for(lambda: outbox.ledger.problem)
    assert drain(outbox) == list(range(1400))
    outbox._keeper._store._db.execute("PRAGMA max_page_count = 100000")
    fill(outbox, [1400])
    wait_for(lambda: not outbox.ledger.problem)
    outbox.close()
    assert drain(opened()) == [1400]


def test_without_a_usable_folder_memory_is_bounded_and_drops_are_counted(tmp_path, closing, monkeypatch):
    monkeypatch.setattr(outbox_queue, "MEMORY_LIMIT", 1500)
    (tmp_path / "file").touch()
    outbox = closing(Outbox(tmp_path / "file/outbox.sqlite", 10**6, ledger := Ledger("test")))
    fill(outbox, range(2000))
    assert (
        drain(outbox) == list(range(500, 2000))
        and ledger.counts["outbox_dropped"] == 500
        and "cannot write" in ledger.problem
    )


def test_forward_retries_in_order_and_skips_what_is_refused(opened):
    outbox, attempts, done = opened(), [], threading.Event()

    def send(entry):
        attempts.append(int(entry.payload))
        if attempts == [0]:
            raise ConnectionError
        if attempts[-1] == 1:
            raise Refused("no")
        if attempts[-1] == 2:
            done.set()

    outbox.forward(send)
    fill(outbox, range(3))
    assert done.wait(30) and attempts == [0, 0, 1, 2] and outbox.ledger.counts["refused"] == 1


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
