"""The outbox's file through faults and restarts. The tests step it themselves, on a made-up clock."""

import sqlite3
import subprocess
import sys
import zlib

import pytest

from tests.support.world import program
from zodiac_gateway import GatewayError
from zodiac_gateway.outbox import queue, rescue, salvage, survey
from zodiac_gateway.outbox.disk_sync import DiskSync
from zodiac_gateway.outbox.store import Store
from zodiac_gateway.outbox.unopened import holds_entries
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.toolkit import Entry, Outbox

TODAY = 1.8e9


class Run(Outbox):
    """One run of a gateway."""

    def __init__(self, path, unix_time=TODAY, max_bytes=10**8, rename_key=str, save_seconds=1):
        self.now = 100.0
        self.health = HealthTracker("test", lambda: self.now)
        super().__init__(None, 0, self.health)
        self._queue = queue.Queue(self.health.clock, unix_time)
        self.disk = self._disk = DiskSync(
            self._queue, path, lambda: Store(path, max_bytes, rename_key), self.health, save_seconds
        )
        self.work()

    def work(self, seconds=0.0):
        self.now += seconds
        while self.disk.step():
            pass

    def fill(self, numbers, key="key", size=300):
        for number in numbers:
            self.put(key, b"%d" % number + b" " * size)

    def drain(self):
        numbers = []
        for _ in range(1000):
            for entry in iter(self.take, None):
                numbers.append(int(entry.payload))
                self.acknowledge(entry)
            self.work(0.01)
            if not self.backlog:
                return numbers
        raise AssertionError(f"{self.backlog} never came")

    def stop(self):
        self.disk.close()
        self.close()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "outbox.sqlite"


@pytest.fixture
def start(path):
    runs = []
    yield lambda **options: runs.append(Run(path, **options)) or runs[-1]
    for run in runs:
        run.disk._close_file()


def leave(start, numbers, **options):
    run = start(**options)
    run.fill(numbers)
    run.stop()


def sql(path, *statements):
    database = sqlite3.connect(path)
    with database:
        rows = [database.execute(statement).fetchall() for statement in statements]
    database.close()
    return rows[-1]


def sqlite_error(name):
    error = sqlite3.OperationalError(name)
    error.sqlite_errorname = name
    return error


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_an_entry_is_written_once_it_has_waited_a_tick_and_deleted_at_the_next(start, path):
    run = start()
    run.fill([1])
    run.work(0.25)
    assert run._queue.unsaved()
    run.work(0.1)
    assert not run._queue.unsaved() and run.backlog == 1
    assert run.drain() == [1]
    run.disk._close_file()
    assert sql(path, "SELECT count(*) FROM outbox") == [(0,)]


def test_each_commit_asks_the_disk_to_flush(start):
    (level,) = start().disk._store._db.execute("PRAGMA synchronous").fetchone()
    assert level >= 2  # In WAL mode, SQLite flushes at each commit only from FULL on.


def test_the_kernel_sees_a_flush_for_each_commit(path):
    script = f"""
from pathlib import Path
from zodiac_gateway.outbox.store import Entry, Store
store = Store(Path("{path}"), 10**6)
for number in range(50):
    store.commit([Entry(number, "id", "key", b"", True)], [], [])"""
    command = [program("strace"), "-e", "trace=fsync,fdatasync", sys.executable, "-c", script]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stderr.count("sync(") >= 50


def test_what_is_acknowledged_while_it_is_being_written_is_deleted(start, monkeypatch):
    run, commit = start(), Store.commit
    run.fill([1, 2])
    with monkeypatch.context() as patch:
        patch.setattr(Store, "commit", lambda *a, **k: run.acknowledge(run.take()) or commit(*a, **k))
        run.work(1)
    assert run.backlog == 1
    run.stop()
    assert start().drain() == [2]


@pytest.mark.parametrize("next_time", [TODAY + 3600, TODAY, TODAY - 3600, 0])
def test_a_clock_that_was_set_back_keeps_the_runs_in_order(start, next_time):
    leave(start, [1, 2])
    leave(start, [3], unix_time=next_time)
    run = start(unix_time=next_time)
    assert run._watch() >= 10
    assert run.drain() == [1, 2, 3]


def test_the_age_of_a_backlog_outlasts_a_restart_unless_its_numbers_tell_no_time(start, path):
    leave(start, [1])
    run = start(unix_time=TODAY + 3600)
    assert run._watch() == pytest.approx(3600) and run.age(run.take()) is None
    run.stop()
    sql(path, "UPDATE outbox SET number = 7")
    run = start()
    run.work(3)
    assert run._watch() == 3


def test_the_latest_of_the_file_counts_until_this_run_puts_one(start):
    run = start()
    run.fill([1, 2])
    run.put("key", b"3", supersedes=False)
    run.stop()
    run = start()
    entries = list(iter(run.take, None))
    assert [run.is_latest(entry) for entry in entries] == [False, True, False]
    run.fill([4])
    assert not run.is_latest(entries[1])


def test_a_fleets_backlog_keeps_a_few_entries_of_each_van_in_memory(start):
    run = start()
    for second in range(30):
        for van in range(300):
            run.fill([second * 300 + van], key=f"van{van}", size=0)
        run.work(1)
    assert len(run._queue._in_memory) == 300 * 8
    assert run.drain() == list(range(9000))


def test_what_was_put_ahead_stays_at_hand_when_the_backlog_goes_to_disk(start):
    run = start()
    run.fill(range(600))
    for number in (600, 601):
        run.put("key", b"%d" % number, ahead=True)
    run.work(1)
    assert [int(run.take().payload) for _ in range(2)] == [600, 601]
    run.rewind()
    assert run.drain() == [601, *range(601)]


def test_a_second_user_of_the_file_is_refused(start):
    start()
    with pytest.raises(GatewayError, match="another gateway is using"):
        start()


def test_a_failing_disk_is_left_alone_for_five_seconds(start, monkeypatch):
    run = start()
    with monkeypatch.context() as patch:
        patch.setattr(Store, "commit", failing(sqlite_error("SQLITE_IOERR_WRITE")))
        run.fill([1])
        run.work(1)
    run.work(4.9)
    assert run.health.counts["outbox_disk_errors"] == 1 and "cannot write" in run.health.problem
    run.work(0.2)
    assert run.health.problem is None and not run._queue.unsaved()


def test_on_a_full_disk_what_was_delivered_is_still_deleted(start, path):
    leave(start, range(100))
    run = start()
    run.disk._store._db.execute("PRAGMA max_page_count = 1")
    for _ in range(60):
        run.acknowledge(run.take())
    run.fill(range(100, 1000))
    run.stop()
    assert run.health.counts["outbox_dropped"] == 900
    assert start().drain() == list(range(60, 100))


def test_a_problem_stays_while_the_disk_takes_nothing(start, monkeypatch):
    run = start()
    monkeypatch.setattr(Store, "commit", failing(OSError(30, "Read-only file system")))
    monkeypatch.setattr(Store, "write_version", failing(OSError(30, "Read-only file system")))
    run.fill([1])
    run.work(1)
    run.drain()
    run.work(6)
    assert "cannot write" in run.health.problem


def test_a_file_that_cannot_be_read_stops_no_live_entry_and_is_read_later(start, monkeypatch):
    leave(start, range(3))
    with monkeypatch.context() as patch:
        patch.setattr(Store, "read", failing(sqlite_error("SQLITE_NOMEM")))
        run = start()
    assert "cannot read" in run.health.problem
    run.fill([3])
    entry = run.take()
    assert int(entry.payload) == 3
    run.acknowledge(entry)
    run.work(6)
    assert run.drain() == [0, 1, 2] and run.health.problem is None


def test_damage_in_mid_run_repeats_nothing_that_is_known(start, path, monkeypatch):
    leave(start, range(1500))
    run = start()
    for _ in range(300):
        run.acknowledge(run.take())
    with monkeypatch.context() as patch:
        patch.setattr(Store, "commit", failing(sqlite_error("SQLITE_IOERR_READ")))
        run.disk.step()
    assert run.drain() == list(range(300, 1500))
    assert "(SQLITE_IOERR_READ); rescued 1000 messages, lost 0, and kept it as" in run.health.problem
    assert [file.name[:22] for file in path.parent.glob("*-0")] == ["outbox.sqlite.damaged-"]


def first_release_file(path, numbers):
    """Numbered from 1, with no index and no count beside it."""
    columns = "number INTEGER PRIMARY KEY, id TEXT, key TEXT, payload BLOB, supersedes INTEGER, crc INTEGER"
    rows = [f"({n}, 'id{n}', 'key', x'{(b'%d' % n).hex()}', 1, {zlib.crc32(b'id%d key%d' % (n, n))})" for n in numbers]
    sql(
        path,
        "PRAGMA user_version = 1",
        f"CREATE TABLE outbox ({columns})",
        f"INSERT INTO outbox VALUES {','.join(rows)}",
    )


def spoil_header(path):
    path.write_bytes(bytes(16) + path.read_bytes()[16:])


@pytest.mark.parametrize(
    ("numbers", "lost", "words"),
    [([1, 2, 5, 6], 2, "lost at least 2"), ([3, 4], 0, "may have lost some"), ([1, 2, 4096], 0, "may have lost some")],
)
def test_without_a_count_the_gaps_in_the_numbers_tell_what_was_lost(start, path, numbers, lost, words):
    first_release_file(path, numbers)
    spoil_header(path)
    run = start()
    assert run.drain() == numbers
    assert (
        run.health.counts["outbox_dropped"] == lost
        and f"rescued {len(numbers)} messages, {words}" in run.health.problem
    )


def test_a_salvage_keeps_both_of_two_rows_that_have_one_number(start, path):
    first_release_file(path, [1, 2, 3])
    data = path.read_bytes()
    at = data.index(b"id3key3") - 8
    assert data[at] == 3
    path.write_bytes(bytes(16) + data[16:at] + b"\x02" + data[at + 1 :])
    assert sorted(start().drain()) == [1, 2, 3]


def test_a_salvage_keeps_ids_keys_and_which_entry_is_the_latest(start, path):
    run = start()
    run.fill([1, 2], key="van")
    run.put("van", b"3", supersedes=False)
    before = list(iter(run.take, None))
    run.stop()
    spoil_header(path)
    run = start()
    assert list(iter(run.take, None)) == before
    assert [run.is_latest(entry) for entry in before] == [False, True, False]


def test_a_salvage_finds_rows_of_every_length_around_a_page(start, path):
    run = start()
    sizes = [*range(4020, 4060), *range(8100, 8160, 3), 4500, 4600, 20_000]
    for size in sizes:
        run.fill([size], size=size)
    run.stop()
    spoil_header(path)
    assert start().drain() == sizes


def test_a_salvage_ignores_what_the_log_had_not_committed(start, path, tmp_path):
    run = start()
    for numbers in (range(5), range(5, 100)):
        run.fill(numbers)
        run.work(1)
    data, log = path.read_bytes(), (tmp_path / "outbox.sqlite-wal").read_bytes()
    run.stop()
    path.unlink()
    (tmp_path / "outbox.sqlite.salvaging-1").write_bytes(data)
    (tmp_path / "outbox.sqlite.salvaging-1-wal").write_bytes(log[:-100])
    run = start()
    assert run.drain() == list(range(5)) and "(found earlier)" in run.health.problem
    assert {file.name for file in tmp_path.glob("*-1*")} == {"outbox.sqlite.damaged-1", "outbox.sqlite.damaged-1-wal"}


def test_a_salvage_without_room_keeps_memory_bounded_and_finishes_only_when_all_is_delivered(start, path, monkeypatch):
    monkeypatch.setattr(rescue, "MOST_UNSAVED", 50)
    monkeypatch.setattr(salvage, "ENTRIES_A_STEP", 20)
    leave(start, range(200))
    spoil_header(path)
    monkeypatch.setattr(Store, "commit", failing(OSError(28, "")))
    run = start()
    assert run.backlog == 60 and rescue.unfinished_files(path)
    assert run.drain() == list(range(200))
    assert not rescue.unfinished_files(path)


@pytest.mark.parametrize("table", ["outbox (number, id, key, payload, supersedes, crc)", "outbox (number PRIMARY KEY)"])
def test_a_file_with_a_wrong_table_is_set_aside(start, path, table):
    sql(path, "PRAGMA user_version = 1", f"CREATE TABLE {table}")
    run = start()
    assert run.health.counts["outbox_damaged"] == 1
    run.fill([1])
    run.stop()
    assert start().drain() == [1]


def test_a_new_file_has_a_version_and_a_private_folder(tmp_path):
    path = tmp_path / "state/mqtt/outbox.sqlite"
    Run(path).stop()
    assert sql(path, "PRAGMA user_version") == [(1,)]
    assert path.parent.stat().st_mode & 0o777 == 0o700


def test_new_entries_are_saved_while_a_large_file_is_checked_and_a_stop_does_not_wait(start, path, monkeypatch):
    leave(start, range(100))
    monkeypatch.setattr(survey, "ROWS_A_SLICE", 10)
    with monkeypatch.context() as patch:
        patch.setattr(Run, "work", lambda *_: None)
        run = start()
    run.fill([100])
    for _ in range(3):
        run.now += 0.4
        assert run.disk.step() and run.take() is None
    assert not run._queue.unsaved() and "checking" in run.health.problem
    run.stop()
    run = start()
    assert run.drain() == list(range(101)) and run.health.problem is None


def test_a_check_starts_again_if_an_old_entry_is_saved_behind_it(start, monkeypatch):
    leave(start, range(1, 30))
    monkeypatch.setattr(survey, "ROWS_A_SLICE", 10)
    with monkeypatch.context() as patch:
        patch.setattr(Run, "work", lambda *_: None)
        run = start()
    run.disk.step()
    run._queue.restore([Entry(5, "id", "key", b"0", False)])
    run.work(1)
    assert run.drain() == list(range(30)) and not run.health.counts["outbox_damaged"]


@pytest.mark.parametrize("tree", ["outbox", "lanes"])
def test_a_row_that_the_table_or_the_index_hides_is_still_delivered(start, path, tree):
    leave(start, range(5))
    ((page,),) = sql(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{tree}'")
    data = bytearray(path.read_bytes())
    cell_count = 4096 * (page - 1) + 4
    assert data[cell_count] == 5
    data[cell_count] = 4
    path.write_bytes(data)
    run = start()
    assert run.drain() == list(range(5)) and run.health.counts["outbox_damaged"] == 1


def test_entries_under_old_and_new_names_of_a_key_keep_one_order(start, monkeypatch):
    monkeypatch.setattr(queue, "PAGE", 8)
    for first, key in ((0, "a"), (20, "b"), (40, "a"), (60, "c")):
        run = start()
        run.fill(range(first, first + 20), key=key)
        run.stop()
    run = start(rename_key=lambda key: "c")
    run.limit_under_way(1)
    entry = run.take()
    assert entry.key == "c" and run.take() is None and run.backlog == 80
    run.rewind()
    assert run.drain() == list(range(80))


def test_with_save_seconds_writing_and_deleting_wait_until_shortly_before_then(start, monkeypatch):
    run, commits, commit = start(save_seconds=30), [], Store.commit
    monkeypatch.setattr(Store, "commit", lambda *a: commits.append((run.now - 100, len(a[1]), len(a[2]))) or commit(*a))
    run.fill([1, 2])
    for _ in range(120):
        run.work(0.25)
    run.acknowledge(run.take())
    for _ in range(120):
        run.work(0.25)
    assert commits == [(29.5, 2, 0), (58.25, 0, 1)]


def test_save_seconds_never_lets_memory_fill_up(start, monkeypatch):
    monkeypatch.setattr(queue, "MEMORY_LIMIT", 1000)
    run = start(save_seconds=3600)
    for first in range(0, 3000, 100):
        run.fill(range(first, first + 100))
        run.work(1)
    assert run.drain() == list(range(3000))


def test_an_unopened_file_is_known_to_hold_entries_unless_somebody_looks_after_it(start, path):
    start().stop()
    assert not holds_entries(path)
    leave(start, [1])
    assert holds_entries(path)
    run = start()
    assert not holds_entries(path)
    run.stop()
    spoil_header(path)
    assert holds_entries(path)
