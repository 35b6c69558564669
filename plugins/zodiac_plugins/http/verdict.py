"""What /healthz says. No I/O."""

from typing import Literal

from msgspec import Struct

from zodiac_gateway.toolkit import Health

MAX_NAMES_LISTED = 20
"""Of offline receivers, and of those that have not called, so that a fleet's answer stays short."""


class Verdict(Struct):
    status: Literal["ok", "degraded", "failing"]
    problems: list[str]


def judge(health: Health) -> Verdict:
    """Failing means that a plugin is broken, or that every receiver is offline.

    Any other problem only degrades: a broker that is away, for example, is what the outbox is for.
    """
    problems = []
    has_broken_plugin = False
    for plugin in health.plugins:
        is_broken = plugin.state in ("failed", "stalled")
        if is_broken:
            has_broken_plugin = True
        if is_broken or plugin.problem:
            problems.append(f"{plugin.name}: {plugin.problem or plugin.state}")
    problems += health.problems

    own = [each.status for each in health.receivers if each.status.receiver not in health.elsewhere]
    offline = [status for status in own if status.live and not status.online]
    problems += [f"{status.receiver}: {status.problem}" for status in offline[:MAX_NAMES_LISTED]]
    awaited = [name for name in health.awaited if name not in health.elsewhere]
    if awaited:
        names = ", ".join(awaited[:MAX_NAMES_LISTED])
        problems.append(f"{len(awaited)} of dial_in.names have not called: {names}")

    all_are_offline = offline and len(offline) == len(health.receivers)
    if has_broken_plugin or all_are_offline:
        return Verdict("failing", problems)
    if problems:
        return Verdict("degraded", problems)
    return Verdict("ok", problems)
