import sys
from collections import Counter

import click

from ..errors import GatewayError
from ..gnss.rtcm2 import Rtcm2Encoder, Rtcm2Splitter
from ..gnss.rtcm3 import Rtcm3Splitter
from ..gnss.transcoder import Transcoder
from ..sources.files.containers import plain_contents

SAMPLE_BYTES = 4096
"""If this much has come with no RTCM 3 in it, it is tried as RTCM 2."""


@click.command()
@click.argument("file", metavar="FILE|-")
def transcode(file: str) -> None:
    """Turn RTCM 3 into RTCM 2 type 1 corrections on stdout, epoch by epoch.

    \b
        str2str -in ntrip://caster.example.org/BASE | zodiac-gateway transcode - | str2str -out serial://ttyS1:9600
    """
    if sys.stdout.isatty():
        raise click.UsageError("RTCM 2 is not for a terminal; send it to a file or a pipe")
    conversion = _Transcoding()
    sample = b""
    for chunk in plain_contents(file):
        conversion.feed(chunk)
        sample += chunk[: SAMPLE_BYTES - len(sample)]
        if not conversion.frames_read and _is_rtcm2(sample):
            raise GatewayError(f"{file} is RTCM 2 already")
    conversion.feed(b"", ended=True)
    if not conversion.frames_read:
        raise GatewayError(f"{file} holds no RTCM 3")
    if not conversion.messages_written:
        raise GatewayError(f"no corrections could be made: {conversion.transcoder.obstacle}")
    click.echo(conversion.summary(), err=True)


def _is_rtcm2(sample: bytes) -> bool:
    return len(sample) == SAMPLE_BYTES and len(Rtcm2Splitter().feed(sample)) > 1


class _Transcoding:
    """Takes RTCM 3 bytes, and writes each correction to stdout as soon as it is made.

    The transcoder's complaint goes to stderr whenever it changes.
    """

    def __init__(self) -> None:
        self.transcoder = Transcoder()
        self.frames_read = 0
        self.messages_written = 0
        self._splitter = Rtcm3Splitter()
        self._encoder = Rtcm2Encoder()
        self._last_complaint: str | None = None

    def feed(self, data: bytes, ended: bool = False) -> None:
        messages = []
        for payload in self._splitter.feed(data, ended=ended):
            self.frames_read += 1
            messages += self.transcoder.feed(payload)
        if ended:
            messages += self.transcoder.flush()
        sys.stdout.buffer.write(b"".join(map(self._encoder.encode, messages)))
        sys.stdout.buffer.flush()
        self.messages_written += len(messages)

        complaint = self.transcoder.complaint
        if complaint and complaint != self._last_complaint:
            click.echo(f"no corrections for now: {complaint}", err=True)
        self._last_complaint = complaint

    def summary(self) -> str:
        counts = self.transcoder.counts + Counter(noise_bytes=self._splitter.discarded_bytes)
        parts = [f"{self.messages_written} messages"]
        parts += [f"{count} {what.replace('_', ' ')}" for what, count in counts.items()]
        return ", ".join(parts)
