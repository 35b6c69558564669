"""What plugins and receivers see of a reload."""

import socket

import pytest

from tests.support.frames import position
from tests.support.hosting import TcpReceiver, Witness
from tests.support.world import free_port, is_listening
from zodiac_gateway import GatewayError, hookimpl
from zodiac_gateway.host.loading import PluginSource


@pytest.fixture
def witness():
    return Witness()


@pytest.fixture
def receiver(closing):
    return lambda latitude: closing(TcpReceiver(latitude))


def test_a_changed_receiver_is_restarted_and_the_others_are_left_alone(hosted, witness, receiver):
    old, new, other = receiver(10), receiver(20), receiver(30)
    hosted.start({"receivers": {"roof": old.table, "shed": other.table}}, witness=witness)
    hosted.until(lambda: sorted(witness.latitudes) == [10, 30])

    outcome = hosted.reload({"receivers": {"roof": new.table, "shed": other.table}}, witness=witness)

    assert outcome == "reloaded: roof changed"
    hosted.until(lambda: witness.latitudes[2:] == [20] and old.hung_up.is_set())
    assert other.accepted == 1 and not other.hung_up.is_set()
    assert len(witness.starts) == 1 and not any(status.removed for status in witness.statuses)


def test_a_receiver_is_restarted_for_a_setting_other_than_its_source(hosted, witness, receiver):
    roof = receiver(10)
    hosted.start({"receivers": {"roof": roof.table}}, witness=witness)
    hosted.until(lambda: witness.latitudes)
    hosted.reload({"receivers": {"roof": {**roof.table, "read_only": True}}}, witness=witness)
    hosted.until(lambda: roof.accepted == 2)


def test_plugins_are_told_of_a_removed_receiver_and_an_added_one(hosted, witness, receiver):
    roof, shed = receiver(10), receiver(20)
    hosted.start({"receivers": {"roof": roof.table}}, witness=witness)
    hosted.until(lambda: witness.latitudes)
    assert hosted.reload({"receivers": {"shed": shed.table}}, witness=witness) == "reloaded: shed added, roof removed"
    hosted.until(lambda: witness.latitudes == [10, 20] and roof.hung_up.is_set())
    assert [status.receiver for status in witness.statuses if status.removed] == ["roof"]
    assert [each.status.receiver for each in hosted.health().receivers] == ["shed"]


def test_a_file_that_becomes_a_live_source_is_a_new_receiver_to_plugins(hosted, witness, receiver, tmp_path):
    (tmp_path / "old.log").write_bytes(position(latitude=10))
    shed = receiver(30).table
    hosted.start({"receivers": {"roof": {"source": "old.log"}, "shed": shed}}, witness=witness)
    hosted.until(lambda: 10 in witness.latitudes)

    hosted.reload({"receivers": {"roof": receiver(20).table, "shed": shed}}, witness=witness)

    hosted.until(lambda: 20 in witness.latitudes)
    live_at_first_sight = {}
    for status in witness.statuses:
        if status.removed:
            del live_at_first_sight[status.receiver]
        else:
            live_at_first_sight.setdefault(status.receiver, status.live)
    assert live_at_first_sight == {"roof": True, "shed": True}


@pytest.mark.parametrize("key", ["password_file", "ca_file", "cert_file", "key_file"])
def test_a_plugin_restarts_when_a_password_file_or_certificate_is_edited(hosted, witness, tmp_path, key):
    (tmp_path / "secret").write_text("old")
    table = {"dial_in": {"listen": free_port()}, "plugins": {"witness": {key: "secret"}}}
    bystander = Witness()
    hosted.start(table, witness=witness, bystander=bystander)
    hosted.until(lambda: witness.starts and bystander.starts)
    assert hosted.reload(table, witness=witness, bystander=bystander) == "reloaded: nothing has changed"

    (tmp_path / "secret").write_text("renewed")

    assert hosted.reload(table, witness=witness, bystander=bystander) == "reloaded: witness changed"
    hosted.until(lambda: len(witness.starts) == 2)
    assert (witness.stops, bystander.stops) == (1, 0)


def test_a_changed_id_reaches_the_plugins(hosted, witness):
    table = {"dial_in": {"listen": free_port()}}
    hosted.start({**table, "id": "north"}, witness=witness)
    hosted.until(lambda: witness.starts)
    assert hosted.reload({**table, "id": "south"}, witness=witness) == "reloaded: witness changed"
    hosted.until(lambda: witness.context.gateway_id == "south")


def test_an_added_plugin_is_told_of_the_receivers_and_a_removed_one_is_stopped(hosted, witness, receiver):
    table = {"receivers": {"roof": receiver(10).table}}
    hosted.start(table, early=witness)
    hosted.until(lambda: witness.latitudes)
    late = Witness()
    assert hosted.reload(table, late=late) == "reloaded: late added, early removed"
    first = hosted.until(lambda: late.statuses)[0]
    assert (first.receiver, first.online) == ("roof", True)
    assert witness.stops == 1 and [each.name for each in hosted.health().plugins] == ["late"]


def test_a_failed_plugin_gets_another_try_though_nothing_has_changed(hosted, witness):
    installed = {}
    table = {"dial_in": {"listen": free_port()}}
    plugins = {"late": PluginSource("late", "a test", lambda: installed["late"]), "other": Witness()}
    hosted.start(table, **plugins)
    hosted.until(lambda: hosted.plugin("late").state == "failed")
    assert hosted.reload(table, **plugins) == "reloaded: nothing has changed"
    hosted.until(lambda: hosted.plugin("late").counts["errors"] == 2)

    installed["late"] = witness
    hosted.reload(table, **plugins)

    hosted.until(lambda: hosted.plugin("late").state == "running")
    assert hosted.plugin("late").problem is None


def test_a_plugin_that_cannot_start_anew_goes_back_and_is_tried_again_at_the_next_reload(hosted):
    class Choosy(Witness):
        refuses = "red"

        @hookimpl
        def start(self, settings):
            if settings.colour == self.refuses:
                raise GatewayError("red is taken")
            self.starts.append(settings.colour)

    choosy, dial_in = Choosy(), {"listen": free_port()}
    green, red = ({"dial_in": dial_in, "plugins": {"choosy": {"colour": each}}} for each in ("green", "red"))
    hosted.start(green, choosy=choosy)
    hosted.until(lambda: choosy.starts)
    hosted.reload(red, choosy=choosy)
    hosted.until(lambda: choosy.starts == ["green", "green"])
    assert hosted.health().problems == ("choosy: red is taken; it runs with its earlier settings",)

    choosy.refuses = None
    hosted.reload(red, choosy=choosy)

    hosted.until(lambda: choosy.starts[-1] == "red")
    assert hosted.health().problems == ()


@pytest.mark.parametrize("fault", ["state_dir", "settings", "import", "port"])
def test_one_fault_keeps_every_other_change_from_being_made(hosted, witness, receiver, fault):
    old, new = receiver(10), receiver(20)
    right = {"receivers": {"roof": old.table}}
    hosted.start(right, witness=witness)
    hosted.until(lambda: witness.latitudes)
    wrong = {"receivers": {"roof": new.table}, "plugins": {"witness": {"colour": "red"}}}
    plugins = {"witness": witness}
    with socket.create_server(("127.0.0.1", taken := free_port())):
        if fault == "state_dir":
            wrong["state_dir"], complaint = "elsewhere", "state_dir cannot change"
        elif fault == "settings":
            wrong["plugins"]["witness"]["colour"], complaint = 7, "plugins.witness.colour"
        elif fault == "import":
            plugins["broken"], complaint = PluginSource("broken", "a test", lambda: 1 / 0), "broken does not load"
        else:
            wrong["dial_in"], complaint = {"listen": f"127.0.0.1:{taken}"}, "cannot listen"
        outcome = hosted.reload(wrong, **plugins)

    assert "nothing changed" in outcome and complaint in outcome
    assert hosted.health().problems == (outcome,)
    assert (len(witness.starts), witness.stops, new.accepted, old.hung_up.is_set()) == (1, 0, 0, False)
    assert hosted.reload(right, witness=witness) == "reloaded: nothing has changed"
    assert hosted.health().problems == ()


def test_dial_in_moves_to_another_port_and_back(hosted, witness):
    first, second = free_port(), free_port()
    hosted.start({"dial_in": {"listen": first}}, witness=witness)
    hosted.until(lambda: is_listening(first))
    for new, old in ((second, first), (first, second)):
        assert hosted.reload({"dial_in": {"listen": new}}, witness=witness) == "reloaded: dial_in changed"
        assert is_listening(new) and not is_listening(old)


def test_a_bad_file_beside_another_source_is_a_problem_until_it_is_removed(hosted, witness, receiver, tmp_path):
    (tmp_path / "empty.log").touch()
    roof = receiver(10).table
    hosted.start({"receivers": {"roof": roof, "old": {"source": "empty.log"}}}, witness=witness)
    assert "empty.log" in hosted.until(lambda: hosted.health().problems)[0]
    hosted.reload({"receivers": {"roof": roof}}, witness=witness)
    assert hosted.health().problems == ()
