import pytest

from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.toolkit import Outbox
from zodiac_plugins.mqtt.delivery.broker_interface import Limits
from zodiac_plugins.mqtt.delivery.delivery import Delivery
from zodiac_plugins.mqtt.payloads.fixes import Payloads


class Broker(list):
    limits = Limits()

    def size_of(self, topic, payload, qos):
        return len(payload)

    def publish(self, topic, payload, qos, retain):
        self.append(topic)
        return len(self)


@pytest.mark.parametrize(
    ("code", "outcome"),
    [(0, "delivered"), (0x10, "delivered"), (0x80, "retries"), (0x87, "retries"), (0x99, "refused")],
)
def test_from_0x80_on_a_reason_code_is_a_failure(code, outcome):
    health, broker = HealthTracker("mqtt"), Broker()
    delivery = Delivery(None, Outbox(None, 0, health), Payloads(False), "status", lambda: 0)
    delivery.attach(broker)
    delivery.durable("fix", b"{}", retain=True)
    delivery.pump()
    delivery.on_answer(broker.index("fix") + 1, code)
    assert health.counts == {outcome: 1}
