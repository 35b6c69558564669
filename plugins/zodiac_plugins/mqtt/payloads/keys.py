"""The outbox's keys, which say whose fix or event an entry is.

A key is spelt as the topic that the entry had when it was put. Only the receiver and the kind in it count: when the
file is read, each key is spelt anew by the present settings.
"""

OWNTRACKS = "owntracks"


class Keys:
    def __init__(self, prefix: str, owntracks_user: str | None) -> None:
        self._prefix = prefix
        self.owntracks_user = owntracks_user

    def of_fix(self, receiver: str) -> str:
        return f"{self._prefix}/{receiver}/fix"

    def of_event(self, receiver: str, kind: str) -> str:
        return f"{self._prefix}/{receiver}/event/{kind}"

    def of_location(self, receiver: str) -> str:
        return f"{OWNTRACKS}/{self.owntracks_user}/{receiver}"

    def is_of_fix(self, key: str) -> bool:
        """For a key in its present spelling."""
        return key.endswith("/fix") and key.startswith(self._prefix) and key == self.of_fix(self.receiver_in(key))

    def is_of_location(self, key: str) -> bool:
        return key.startswith(f"{OWNTRACKS}/") and key.count("/") == 2 and not self.is_of_fix(key)

    def receiver_in(self, key_of_fix: str) -> str:
        return key_of_fix.rsplit("/", 2)[-2]

    def receiver_of(self, key: str) -> str:
        """For the key of a fix or of a location."""
        return self.receiver_in(key) if self.is_of_fix(key) else key.rpartition("/")[2]

    def respelt(self, key: str) -> str:
        """The present spelling of a key that was made under any settings."""
        if self.is_of_fix(key) or key == self.of_location(key.rpartition("/")[2]):
            return key
        match key.split("/"):
            case [_, *_, receiver, "event", kind]:
                return self.of_event(receiver, kind)
            case [_, *_, receiver, "fix"]:
                return self.of_fix(receiver)
            case ["owntracks", _, receiver] if self.owntracks_user:
                return self.of_location(receiver)
        return key  # OwnTracks has been turned off since, so its last address is the best there is.
