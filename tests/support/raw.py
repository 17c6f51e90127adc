"""Sockets and WebSocket bytes made by hand, for clients that must be cheap or must misbehave."""

import socket
import struct

PATIENCE_SECONDS = 20


def client_frame(payload, kind=0x81):
    """With a mask of zeros, which leaves the payload as it is."""
    short = len(payload) < 126
    length = bytes([0x80 | len(payload)]) if short else struct.pack("!BH", 0xFE, len(payload))
    return bytes([kind]) + length + bytes(4) + payload


def upgrade(port, headers="", path="/"):
    return (
        f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n"
        "Upgrade: websocket\r\nConnection: Upgrade\r\n"
        f"Sec-WebSocket-Key: YmVuY2htYXJrIGNsaWVudA==\r\nSec-WebSocket-Version: 13\r\n{headers}\r\n"
    ).encode()


def connected(port, receive_buffer=None):
    raw = socket.socket()
    if receive_buffer:
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    raw.settimeout(PATIENCE_SECONDS)
    raw.connect(("127.0.0.1", port))
    return raw
