import pytest

from tests.support.frames import position
from zodiac_gateway import GatewayError, hookimpl
from zodiac_gateway.testing import replay


def starting_with(action):
    class Plugin:
        @hookimpl
        def start(self, context):
            action(context)
            context.count("started")

    return replay(Plugin, position())


def test_a_second_outbox_on_disk_is_named_as_the_plugins_own_mistake():
    with pytest.raises(GatewayError, match=r"under_test: open_outbox\(\) was called twice") as raised:
        starting_with(lambda context: [context.open_outbox(), context.open_outbox()])
    assert "another gateway" not in str(raised.value)


def test_outboxes_in_memory_may_stand_beside_the_one_on_disk():
    counts = starting_with(lambda context: [context.open_outbox(durable=each) for each in (False, True, False)])
    assert counts["started"] == 1


def test_an_outbox_that_the_plugin_has_closed_can_be_opened_again():
    assert starting_with(lambda context: [context.open_outbox().close(), context.open_outbox()])["started"] == 1
