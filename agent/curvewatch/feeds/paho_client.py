"""paho's client, set up from the config, with fewer system calls per message."""

import socket
import ssl
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from curvewatch.config.mqtt import PORTS, Mqtt
from curvewatch.config.section import read_secret
from curvewatch.feeds.broker_limits import MAX_IN_FLIGHT, NEVER_EXPIRES
from curvewatch.records import InputError

Deliver = Callable[[str, bytes, bool, int], None]
"""Takes a topic, a payload, whether it was retained, and the id to acknowledge or 0."""
_READ_BYTES = 1 << 16
_ALPN_PORT = 443
_PUBLISH_AT_QOS_1 = 0x32
_TWO_BYTE_LENGTH = 16_383


class Client(paho.Client):
    """Left alone, paho spends more on a message than scoring and storing it take: three reads,
    a write and a lock of its own. The private names that avoid this are why paho is pinned.

    It serves one connection. On a second, paho would resend the message that ended the first.
    """

    def __init__(
        self,
        settings: Mqtt,
        tls: ssl.SSLContext | None,
        client_id: str,
        deliver: Deliver,
        *,
        is_5: bool,
        persistent: bool,
    ) -> None:
        url = urlsplit(settings.url)
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if is_5 else not persistent,
            protocol=paho.MQTTv5 if is_5 else paho.MQTTv311,
            transport="websockets" if url.scheme.startswith("ws") else "tcp",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self.drained = True
        """Whether the last read found nothing more to read."""
        self.address = url.hostname or "", url.port or PORTS[url.scheme]
        self.is_5 = is_5
        self._settings, self._tls, self._persistent = settings, tls, persistent
        self._unread, self._offset = b"", 0
        self._deliver, self.on_message = deliver, self._on_any_message
        self.max_inflight_messages_set(MAX_IN_FLIGHT)
        if url.scheme.startswith("ws"):
            self.ws_set_options(path=(url.path or "/mqtt") + (f"?{url.query}" if url.query else ""))
        if tls:
            self.tls_set_context(tls)
        self._log_in()

    def open(self) -> None:
        if self._tls and self.transport == "tcp" and self.address[1] == _ALPN_PORT:
            # AWS IoT Core tells MQTT from HTTPS by these names. Some proxies refuse them.
            name = "x-amzn-mqtt-ca" if self._settings.tls.cert_file else "mqtt"
            self._tls.set_alpn_protocols([name])
            try:
                self._connect()
            except ssl.SSLError:
                self._tls.set_alpn_protocols([])
                self._connect()
        else:
            self._connect()
        with suppress(OSError):
            raw = getattr(self.socket(), "_socket", self.socket())
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]

    def hang_up(self) -> None:
        """paho closes only once it has written its goodbye, which on a dead link is never."""
        self.disconnect()
        if self.socket():
            self._loop_rc_handle(MQTTErrorCode.MQTT_ERR_CONN_LOST)

    def ack_all(self, ids: Sequence[int]) -> None:
        packets = b"".join([struct.pack("!BBH", paho.PUBACK, 2, mid) for mid in ids])
        self._packet_queue(paho.PUBACK, packets, 0, 1)

    def read(self) -> MQTTErrorCode:
        """Have paho read one packet. Then take the usual ones that came with it straight from the
        buffer: whole PUBLISH packets of MQTT 3.1.1 at QoS 1. Any other is left for paho."""
        result = self.loop_read()
        if result or self._in_packet["command"] or self.is_5:
            return result
        data, at = self._unread, self._offset
        while at + 5 < len(data) and data[at] & 0xF6 == _PUBLISH_AT_QOS_1:
            # The length is a varint. One of over two bytes overshoots the check below.
            start, length = at + 2, data[at + 1]
            if length > 127:
                start, length = at + 3, length - 128 + (data[at + 2] << 7)
            id_at, end = start + 2 + (data[start] << 8 | data[start + 1]), start + length
            if length > _TWO_BYTE_LENGTH or not id_at + 2 <= end <= len(data):
                break
            topic, number = (
                data[start + 2 : id_at].decode(errors="replace"),
                data[id_at] << 8 | data[id_at + 1],
            )
            self._deliver(topic, data[id_at + 2 : end], bool(data[at] & 1), number)
            at = end
        self._offset = at
        return result

    def _connect(self) -> None:
        keepalive = self._settings.keepalive_seconds
        if not self.is_5:
            self.connect(*self.address, keepalive)
            return
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = NEVER_EXPIRES if self._persistent else 0
        properties.ReceiveMaximum = MAX_IN_FLIGHT
        self.connect(
            *self.address, keepalive, clean_start=not self._persistent, properties=properties
        )

    def _on_any_message(self, client: object, _: object, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self._deliver(
            topic, bytes(message.payload), message.retain, message.mid * (message.qos == 1)
        )

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._offset >= len(self._unread):
            self.drained = True
            self._unread, self._offset = (
                super()._sock_recv(max(_READ_BYTES, min(bufsize, 1 << 20))),
                0,
            )
            self.drained = False
        start, self._offset = self._offset, self._offset + bufsize
        return self._unread[start : self._offset]

    def _log_in(self) -> None:
        password, file = self._settings.password, self._settings.password_file
        if file:
            password = read_secret(file, "mqtt.password_file")
        self.username_pw_set(self._settings.username, password)


def tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    if urlsplit(settings.url).scheme not in ("mqtts", "wss"):
        return None
    tls, key = settings.tls, "ca_file"
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            key = "cert_file or key_file"
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")
    except OSError as error:
        raise InputError(
            f"cannot load mqtt.tls.{key}: {error.strerror or error}; "
            "it must be a PEM file, and a key must have no passphrase"
        ) from None
    # Python 3.13 also demands extensions that the certificates of Mosquitto's manual lack.
    # Without that, the chain, the dates and the host's name are still verified.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if not tls.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
