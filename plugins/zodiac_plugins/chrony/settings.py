"""The `[plugins.chrony]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from zodiac_gateway import Settings

USUAL_SOCKET = Path("/run/chrony.zodiac.sock")


class ChronySettings(Settings, frozen=True):
    socket: Path | None = None
    receiver: str | None = None
    shm: Annotated[int, Meta(ge=0, le=255)] | None = None

    def socket_in_use(self) -> Path | None:
        """With `shm`, a socket is only used if it is named."""
        if self.socket is None and self.shm is None:
            return USUAL_SOCKET
        return self.socket
