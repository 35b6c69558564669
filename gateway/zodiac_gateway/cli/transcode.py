import sys
from collections import Counter
from itertools import chain

import click

from ..errors import GatewayError
from ..gnss.rtcm2 import Rtcm2Encoder, Rtcm2Splitter
from ..gnss.rtcm3 import Rtcm3Splitter
from ..gnss.transcoder import Transcoder
from ..sources.files.containers import plain_contents

SAMPLE = 4096


@click.command()
@click.argument("file", metavar="FILE|-")
def transcode(file: str) -> None:
    """Turn RTCM 3 into RTCM 2 type 1 corrections on stdout, epoch by epoch.

    \b
        str2str -in ntrip://caster.example.org/BASE | zodiac-gateway transcode - | str2str -out serial://ttyS1:9600
    """
    if sys.stdout.isatty():
        raise click.UsageError("RTCM 2 is not for a terminal; send it to a file or a pipe")
    splitter, transcoder, encoder = Rtcm3Splitter(), Transcoder(), Rtcm2Encoder()
    head, frames, written, complaint = b"", 0, 0, None
    for chunk in chain(plain_contents(file), [None]):
        head += (chunk or b"")[: SAMPLE - len(head)]
        payloads = splitter.feed(chunk or b"", ended=chunk is None)
        messages = [words for payload in payloads for words in transcoder.feed(payload)]
        messages += transcoder.flush() if chunk is None else []
        sys.stdout.buffer.write(b"".join(map(encoder.encode, messages)))
        sys.stdout.buffer.flush()
        frames, written = frames + len(payloads), written + len(messages)
        if not frames and len(head) == SAMPLE and len(Rtcm2Splitter().feed(head)) > 1:
            raise GatewayError(f"{file} is RTCM 2 already")
        if transcoder.complaint != complaint and (complaint := transcoder.complaint):
            click.echo(f"no corrections for now: {complaint}", err=True)
    if not written:
        raise GatewayError(
            f"no corrections could be made: {transcoder.obstacle}" if frames else f"{file} holds no RTCM 3"
        )
    counts = transcoder.counts + Counter(noise_bytes=splitter.discarded_bytes)
    click.echo(
        ", ".join([f"{written} messages", *(f"{n} {what.replace('_', ' ')}" for what, n in counts.items())]), err=True
    )
