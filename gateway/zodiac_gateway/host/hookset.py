"""One plugin's hooks.

Each plugin has a pluggy manager to itself, and its functions are called one by one: a shared hook call
would let one plugin's exception skip the others.
"""

from collections.abc import Callable
from typing import Any

import pluggy

from ..errors import GatewayError, nearest
from ..memo import Memo
from .hooks import HOOK_FOR, PROJECT, Specifications

Handler = Callable[[Any], Any]
HOOK_NAMES = [name for name in vars(Specifications) if not name.startswith("_")]


class HookSet:
    def __init__(self, plugin: object) -> None:
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(Specifications)
        self.handlers = Memo(self._handlers_for, limit=256)
        """By the type of the event."""
        self.add(plugin)

    def add(self, holder: object) -> None:
        """Raises `GatewayError` for a hook whose name or arguments are wrong."""
        try:
            self._manager.register(holder)
        except pluggy.PluginValidationError as error:
            raise GatewayError(" ".join(str(error).split("\n")[1:]) or str(error)) from None
        for caller in self._manager.get_hookcallers(holder) or ():
            if not caller.has_spec():
                raise GatewayError(f"unknown hook {caller.name!r}; {nearest(caller.name, HOOK_NAMES)}")
        self.handlers.clear()

    @property
    def names(self) -> list[str]:
        return [name for name in HOOK_NAMES if self.implementations(name)]

    def implementations(self, hook: str) -> list[pluggy.HookImpl]:
        caller: pluggy.HookCaller = getattr(self._manager.hook, hook)
        return caller.get_hookimpls()

    def call(self, hook: str, **arguments: object) -> list[Any]:
        """The results that are not None."""
        results = (each.function(*(arguments[name] for name in each.argnames)) for each in self.implementations(hook))
        return [result for result in results if result is not None]

    def _handlers_for(self, kind: type) -> list[Handler]:
        found = self.implementations(HOOK_FOR.get(kind, "on_message"))
        return [each.function if each.argnames else _ignoring_event(each.function) for each in found]


def _ignoring_event(function: Callable[[], Any]) -> Handler:
    return lambda event: function()
