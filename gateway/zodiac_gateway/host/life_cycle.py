"""The states of one run of a plugin.

    STARTING ---> RUNNING ---> STOPPING ---> STOPPED
       |  |                       ^
       |  +-----------------------+
       +---> FAILED

No state comes twice: a plugin that restarts gets a new `Runner`.
"""

from enum import Enum, auto


class PluginState(Enum):
    """Where a plugin stands. Only `Runner._enter` changes it."""

    STARTING = auto()  # It is being imported, or its start hook is being tried. Events wait for it.
    RUNNING = auto()  # Its hooks get the events. Their errors are counted, and change nothing here.
    STOPPING = auto()  # It takes no more events, and has a little time for those that wait and for its stop hook.
    STOPPED = auto()  # Its tasks, ports and outboxes are closed.
    FAILED = auto()  # Its code does not load, or its hooks are wrong. Only a reload tries it again.


NEXT_STATES: dict[PluginState, set[PluginState]] = {
    PluginState.STARTING: {PluginState.RUNNING, PluginState.FAILED, PluginState.STOPPING},
    PluginState.RUNNING: {PluginState.STOPPING},
    PluginState.STOPPING: {PluginState.STOPPED},
    PluginState.STOPPED: set(),
    PluginState.FAILED: set(),
}

SHOWN_AS = {
    PluginState.STARTING: "starting",
    PluginState.RUNNING: "running",
    PluginState.STOPPING: "stopped",
    PluginState.STOPPED: "stopped",
    PluginState.FAILED: "failed",
}
"""The words of `PluginHealth.state`, which are public. It also has "stalled", for a running plugin that hangs."""
