"""The messages of `model.proto`. They are small, so the few lines here spare users a dependency."""

import io
import socket
import struct

# Protobuf's wire type for bytes, strings and nested messages. Every other field here is a varint.
LENGTH_DELIMITED = 2

Message = dict[int, int | memoryview]
# A message to send: each field's number and value. A number may repeat.
Fields = list[tuple[int, int | bytes | memoryview]]


def receive(stream: io.BufferedReader) -> Message | None:
    """The next message's fields by number, or None if the socket has closed."""
    header = stream.read(4)
    if len(header) < 4:
        return None
    data, place = memoryview(stream.read(struct.unpack("<I", header)[0])), 0
    fields: Message = {}
    while place < len(data):
        # A tag is the field's number, followed by three bits of wire type.
        tag, place = _read_varint(data, place)
        value, place = _read_varint(data, place)
        if tag & 7 == LENGTH_DELIMITED:
            fields[tag >> 3], place = data[place : place + value], place + value
        else:
            fields[tag >> 3] = value
    return fields


def send(connection: socket.socket, fields: Fields) -> None:
    parts = encode(fields)
    connection.sendall(struct.pack("<I", sum(map(len, parts))))
    for part in parts:
        connection.sendall(part)


def encode(fields: Fields) -> list[bytes | memoryview]:
    """A message's bytes, in parts, so that no array is copied."""
    parts: list[bytes | memoryview] = []
    for number, value in fields:
        if isinstance(value, int):
            parts.append(_varint(number << 3) + _varint(value))
        else:
            parts += [_varint(number << 3 | LENGTH_DELIMITED) + _varint(len(value)), value]
    return parts


def _read_varint(data: memoryview, place: int) -> tuple[int, int]:
    value = shift = 0
    while data[place] & 0x80:
        value, shift, place = value | (data[place] & 0x7F) << shift, shift + 7, place + 1
    return value | data[place] << shift, place + 1


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)
