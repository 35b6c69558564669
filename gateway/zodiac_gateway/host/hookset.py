"""One plugin's hooks.

Each plugin has a pluggy manager to itself, and its functions are called one by one: a shared hook call
would let one plugin's exception skip the others.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import pluggy

from ..errors import GatewayError, nearest
from ..plugin_api.emitter import answering
from ..plugin_api.hooks import MESSAGE_HOOK, PROJECT, RECORD_HOOKS, Specifications
from ..records.records import PluginEvent

Handler = Callable[[Any], Any]
HOOK_NAMES = [name for name in vars(Specifications) if not name.startswith("_")]
EVENT_HOOKS = [*RECORD_HOOKS.values(), MESSAGE_HOOK]
FILE_MODULE_PREFIX = "zodiac_plugin_"
"""Before the module name of a plugin from a file, so that `json.py` does not take the place of `json`."""


class HookSet:
    """The hooks of a plugin's holders: its module or instance, and any object that its start hook returns."""

    def __init__(self, plugin: object) -> None:
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(Specifications)
        self.handlers: dict[type, list[Handler]] = {}
        """What to call with an event, for any type of event. `add` replaces it."""
        self.unmarked: list[str] = []
        """Functions that have a hook's name, and lack `@hookimpl`."""
        self.add(plugin)

    def add(self, holder: object) -> None:
        """Raises `GatewayError` for a hook whose name or arguments are wrong."""
        if self._manager.is_registered(holder):  # A start hook may return self.
            return
        if isinstance(holder, type):
            raise GatewayError(f"start returned the class {holder.__name__}; return an instance of it")
        unique_name = str(len(self._manager.get_plugins()))
        try:
            self._manager.register(holder, unique_name)
        except pluggy.PluginValidationError as error:
            details = str(error).split("\n")[1:]  # The first line names the holder by that number.
            raise GatewayError(" ".join(details) or str(error)) from None
        callers = self._manager.get_hookcallers(holder) or []
        for caller in callers:
            _check_hook(caller)
        self.unmarked += _unmarked_hooks(holder, marked={caller.name for caller in callers})
        self.handlers = self._handlers_by_type()

    @property
    def names(self) -> list[str]:
        return [name for name in HOOK_NAMES if self.implementations(name)]

    def implementations(self, hook: str) -> list[pluggy.HookImpl]:
        caller: pluggy.HookCaller = getattr(self._manager.hook, hook)
        return caller.get_hookimpls()

    @property
    def awaits_events(self) -> bool:
        """Whether any hook for events is `async`."""
        functions = [each.function for name in EVENT_HOOKS for each in self.implementations(name)]
        return any(map(inspect.iscoroutinefunction, functions))

    def calls(self, hook: str, **arguments: object) -> list[Callable[[], Any]]:
        """Each function of the hook, bound to those of the arguments that it asks for."""
        return [partial(each.function, *map(arguments.get, each.argnames)) for each in self.implementations(hook)]

    def call(self, hook: str, **arguments: object) -> list[Any]:
        """The results that are not None."""
        results = [call() for call in self.calls(hook, **arguments)]
        return [result for result in results if result is not None]

    def _handlers_by_type(self) -> dict[type, list[Handler]]:
        for_records = {kind: self._handlers_of(hook) for kind, hook in RECORD_HOOKS.items()}
        for_records[PluginEvent] = [answering(handler) for handler in for_records[PluginEvent]]
        for_messages = self._handlers_of(MESSAGE_HOOK)
        return defaultdict(lambda: for_messages, for_records)  # Every other type is a class of message.

    def _handlers_of(self, hook: str) -> list[Handler]:
        return [_as_handler(each) for each in self.implementations(hook)]


def _as_handler(hook: pluggy.HookImpl) -> Handler:
    if hook.argnames:
        return hook.function
    return lambda event: hook.function()  # A hook may leave its argument out.


def _check_hook(caller: pluggy.HookCaller) -> None:
    if not caller.has_spec():
        raise GatewayError(f"unknown hook {caller.name!r}; {nearest(caller.name, HOOK_NAMES)}")
    for each in caller.get_hookimpls():
        if inspect.isgeneratorfunction(each.function) or inspect.isasyncgenfunction(each.function):
            raise GatewayError(f"{caller.name} has a yield, so it would never run")


def _unmarked_hooks(holder: object, marked: set[str]) -> list[str]:
    suspects = HOOK_NAMES
    if not inspect.ismodule(holder):  # An object may well have a `start` or `stop` for its own use.
        suspects = [name for name in HOOK_NAMES if name.startswith(("on_", "settings_"))]
    owner = getattr(holder, "__name__", type(holder).__name__).removeprefix(FILE_MODULE_PREFIX)
    defined = [name for name in suspects if name not in marked and inspect.isroutine(getattr(holder, name, None))]
    return [f"{owner}.{name}" for name in defined]
