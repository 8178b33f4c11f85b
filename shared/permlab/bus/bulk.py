"""Reads and writes many MQTT packets for each call on the socket.

paho makes three calls for a packet that it reads and one for each that it writes, and builds a message with a lock of
its own. That costs more than storing a reading does. It still handles every packet but a publication at QoS 0 or 1.
"""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt.client import DISCONNECT, PUBACK, PUBLISH, Client
from paho.mqtt.enums import MQTTErrorCode

_CHUNK_BYTES = 2**17  # read, or gathered for writing, before the event loop turns
_MOST_QUEUED = 200
_GATHER_S = 0.02
_QOS_1, _QOS_2, _RETAINED = 0x02, 0x04, 0x01
_ACKNOWLEDGE = bytes([PUBACK, 2])


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


def frame(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends; None until all of it has come (MQTT 3.1.1, 2.2.3)."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            body = start + place + 2
            return (body, body + length) if body + length <= len(data) else None
        if place == 3:
            raise ValueError("a packet's length runs to a fifth byte")
    return None


class BulkReader:
    def __init__(self, paho: Client, deliver: Callable[[Delivery], None]) -> None:
        self._paho, self._deliver = paho, deliver
        self._receive, self._read_packet = paho._sock_recv, paho._packet_read
        self._unread = bytearray()
        self._for_paho = b""
        self._packets = 0  # in the latest read
        self._read_at = self._gather_from = 0.0
        paho._sock_recv = self._hand_over  # type: ignore[method-assign]
        paho.loop_read = self._loop_read  # type: ignore[method-assign]
        paho.on_message = lambda _, __, m: deliver(Delivery(m.topic, bytes(m.payload), bool(m.retain)))

    def _loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        if self._paho.socket() is None:
            return MQTTErrorCode.MQTT_ERR_NO_CONN
        try:
            chunk = self._receive(_CHUNK_BYTES)
        except BlockingIOError:
            return MQTTErrorCode.MQTT_ERR_SUCCESS
        except OSError:
            chunk = b""
        self._paho._last_bytes_received = time.monotonic()  # or the keepalive would find the link dead
        self._unread += chunk
        try:
            code = self._take_packets() if chunk else MQTTErrorCode.MQTT_ERR_CONN_LOST
        except (ValueError, IndexError):
            code = MQTTErrorCode.MQTT_ERR_PROTOCOL
        if code > 0:
            return self._paho._loop_rc_handle(code)
        self._gather_if_busy()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _gather_if_busy(self) -> None:
        """Waking for each of many small messages costs more than they do. A backlog is never kept waiting."""
        before, self._read_at = self._read_at, time.monotonic()
        busy = self._read_at - before < _GATHER_S / 5 and self._read_at > self._gather_from
        if busy and self._packets == 1 and (sock := self._paho.socket()):
            loop = asyncio.get_running_loop()
            loop.remove_reader(sock.fileno())
            loop.call_later(_GATHER_S, self._read_again, sock)

    def _read_again(self, sock: Any) -> None:
        if self._paho.socket() == sock and sock.fileno() >= 0:
            asyncio.get_running_loop().add_reader(sock.fileno(), self._loop_read)
            self._packets, self._gather_from = 0, math.inf
            self._loop_read()
            # A broker that sends one message at a time gains nothing by the wait, and would fall behind.
            self._gather_from = time.monotonic() + 1.0 if self._packets < 2 else 0.0

    def _take_packets(self) -> MQTTErrorCode:
        data, start, acknowledgements = self._unread, 0, bytearray()
        code, self._packets = MQTTErrorCode.MQTT_ERR_SUCCESS, 0
        while code <= 0 and (found := frame(data, start)):
            kind, (body, end) = data[start], found
            if kind & 0xF0 == PUBLISH and not kind & _QOS_2:
                payload = body + 2 + (data[body] << 8 | data[body + 1])
                topic = data[body + 2 : payload].decode(errors="replace")
                if kind & _QOS_1:
                    acknowledgements += _ACKNOWLEDGE + data[payload : payload + 2]
                    payload += 2
                if payload > end:
                    raise ValueError("a topic runs past the end of its packet")
                self._deliver(Delivery(topic, bytes(data[payload:end]), bool(kind & _RETAINED)))
            else:
                self._for_paho = bytes(data[start:end])
                code = self._read_packet()
            start = end
            self._packets += 1
        del data[:start]
        if acknowledgements:
            self._paho._packet_queue(PUBACK, acknowledgements, 0, 1)
        return code

    def _hand_over(self, bufsize: int) -> bytes:
        part, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return part


class BulkWriter:
    def __init__(self, paho: Client) -> None:
        self._paho = paho
        self._send, self._write_packets, wants = paho._sock_send, paho._packet_write, paho.want_write
        self._unsent = bytearray()
        paho._sock_send = self._gather  # type: ignore[method-assign]
        paho._packet_write = self._packet_write  # type: ignore[method-assign]
        paho.want_write = lambda: bool(self._unsent) or wants()  # type: ignore[method-assign]

    def publish(self, topic: str, payload: bytes, retain: bool) -> bool:
        """At QoS 0, with no one waiting to hear that it went. False while the socket is behind."""
        if len(self._paho._out_packet) >= _MOST_QUEUED:
            return False
        name = topic.encode()
        packet = self._paho._pack_remaining_length(bytearray([PUBLISH | retain]), 2 + len(name) + len(payload))
        self._paho._packet_queue(0, packet + len(name).to_bytes(2) + name + payload, 0, 0)
        return True

    def _gather(self, buf: bytes | bytearray) -> int:
        if len(self._unsent) >= _CHUNK_BYTES:
            self._flush()
        self._unsent += buf
        if buf[0] == DISCONNECT:  # paho closes the socket next
            self._flush()
        return len(buf)

    def _flush(self) -> None:
        while self._unsent:
            del self._unsent[: self._send(bytes(self._unsent))]

    def _packet_write(self) -> MQTTErrorCode:
        try:
            if not (code := self._write_packets()):
                self._flush()
        except BlockingIOError:
            return MQTTErrorCode.MQTT_ERR_AGAIN
        except OSError:
            return MQTTErrorCode.MQTT_ERR_CONN_LOST
        return code
