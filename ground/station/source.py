"""What the server needs of a live link or of a playback."""

from typing import Protocol

from onboard.transport.wire import Message


class Source(Protocol):
    """Numbered frames, of which `head` is the one to show. Ranges include both ends."""

    head: int

    def greeting(self) -> Message:
        """What a page is told once."""

    def status(self) -> Message:
        """What a page is told each time: at least `age`, the seconds since the head was current."""

    def picture(self) -> bytes: ...

    def slices(self, first: int, last: int) -> list[bytes]: ...

    def events(self, first: int, last: int) -> list[bytes]:
        """The latest events of these frames, oldest first."""

    def obey(self, orders: Message) -> None: ...

    async def run(self) -> None:
        """Keep the head moving until cancelled."""
