"""Public: the parts that larger plugins share."""

from .config.settings import PasswordSettings
from .dialogue.commands import Reply
from .dialogue.session_log import STOPPED
from .gnss.bits import BitReader
from .gnss.geodesy import KNOT, distance
from .gnss.gpstime import clock_is_credible, from_gps, gps_week
from .gnss.rtcm2 import Rtcm2Encoder
from .net.fan_out import Broadcast
from .net.http_request import read_request
from .net.network import Address, Backoff, Url, describe_error, dial
from .outbox.entry import Entry
from .outbox.forwarding import Refused
from .outbox.outbox import Outbox
from .plugin_api.reporting import ReportFilter, ReportSettings
from .protocol.commands import command_name, parse_command
from .protocol.framer import Framer
from .receivers.feeds import CorrectionFeed
from .receivers.health import Health
from .records.to_nmea import fix_as_nmea, message_as_nmea, sky_as_nmea
from .sources.files.captures import RECORDING_HEADER
from .sources.links.opening import read_until_lost
from .sources.place import Place
from .system.clock import clock_is_synchronised
from .system.files import replace_file

__all__ = [
    "KNOT",
    "RECORDING_HEADER",
    "STOPPED",
    "Address",
    "Backoff",
    "BitReader",
    "Broadcast",
    "CorrectionFeed",
    "Entry",
    "Framer",
    "Health",
    "Outbox",
    "PasswordSettings",
    "Place",
    "Refused",
    "Reply",
    "ReportFilter",
    "ReportSettings",
    "Rtcm2Encoder",
    "Url",
    "clock_is_credible",
    "clock_is_synchronised",
    "command_name",
    "describe_error",
    "dial",
    "distance",
    "fix_as_nmea",
    "from_gps",
    "gps_week",
    "message_as_nmea",
    "parse_command",
    "read_request",
    "read_until_lost",
    "replace_file",
    "sky_as_nmea",
]
