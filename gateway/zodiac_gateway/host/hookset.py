"""One plugin's hooks.

Each plugin has a pluggy manager to itself, and its functions are called one by one: a shared hook call
would let one plugin's exception skip the others.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import pluggy

from ..errors import GatewayError, nearest
from ..memo import Memo
from ..plugin_api.emitter import answering
from ..plugin_api.hooks import PROJECT, Specifications, hook_for
from ..records.records import PluginEvent

Handler = Callable[[Any], Any]
HOOK_NAMES = [name for name in vars(Specifications) if not name.startswith("_")]


class HookSet:
    def __init__(self, plugin: object) -> None:
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(Specifications)
        self.handlers = Memo(self._handlers_for, limit=256)
        """By the type of the event."""
        self.unmarked: list[str] = []
        """Functions that have a hook's name, and lack `@hookimpl`."""
        self.add(plugin)

    def add(self, holder: object) -> None:
        """Raises `GatewayError` for a hook whose name or arguments are wrong."""
        if self._manager.is_registered(holder):  # A start hook may return self.
            return
        if isinstance(holder, type):
            raise GatewayError(f"start returned the class {holder.__name__}; return an instance of it")
        try:
            self._manager.register(holder, str(len(self._manager.get_plugins())))
        except pluggy.PluginValidationError as error:
            raise GatewayError(" ".join(str(error).split("\n")[1:]) or str(error)) from None
        for caller in self._manager.get_hookcallers(holder) or ():
            if not caller.has_spec():
                raise GatewayError(f"unknown hook {caller.name!r}; {nearest(caller.name, HOOK_NAMES)}")
            for each in caller.get_hookimpls():
                if inspect.isgeneratorfunction(each.function) or inspect.isasyncgenfunction(each.function):
                    raise GatewayError(f"{caller.name} has a yield, so it would never run")
        marked = {caller.name for caller in self._manager.get_hookcallers(holder) or ()}
        suspects = (name for name in HOOK_NAMES if name.startswith(("on_", "settings_")) or inspect.ismodule(holder))
        self.unmarked += [
            f"{getattr(holder, '__name__', type(holder).__name__).removeprefix('zodiac_plugin_')}.{name}"
            for name in suspects
            if name not in marked and inspect.isroutine(getattr(holder, name, None))
        ]
        self.handlers.clear()

    @property
    def names(self) -> list[str]:
        return [name for name in HOOK_NAMES if self.implementations(name)]

    def implementations(self, hook: str) -> list[pluggy.HookImpl]:
        caller: pluggy.HookCaller = getattr(self._manager.hook, hook)
        return caller.get_hookimpls()

    @property
    def awaits_events(self) -> bool:
        hooks = (each for name in HOOK_NAMES if name.startswith("on_") for each in self.implementations(name))
        return any(inspect.iscoroutinefunction(each.function) for each in hooks)

    def calls(self, hook: str, **arguments: object) -> list[Callable[[], Any]]:
        return [partial(each.function, *map(arguments.get, each.argnames)) for each in self.implementations(hook)]

    def call(self, hook: str, **arguments: object) -> list[Any]:
        """The results that are not None."""
        return [result for call in self.calls(hook, **arguments) if (result := call()) is not None]

    def _handlers_for(self, kind: type) -> list[Handler]:
        found = self.implementations(hook_for(kind))
        handlers = [each.function if each.argnames else _ignoring_event(each.function) for each in found]
        return list(map(answering, handlers)) if kind is PluginEvent else handlers


def _ignoring_event(function: Callable[[], Any]) -> Handler:
    return lambda event: function()
