"""Writes a zip file from blocks that were compressed apart, perhaps on different workers.

Python's `zipfile` can only compress a member itself, from its start to its end. The records here
are those of PKWARE's APPNOTE, sections 4.3.7, 4.3.12 and 4.3.16.
"""

import struct
import zlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

_VERSION, _NO_FLAGS = 20, 0  # Version 2.0 of the format is the first that can deflate.
_MIDNIGHT, _FIRST_DAY = 0, 0x21  # 1 January 1980. With no real time, equal files are equal bytes.
_LAST_BLOCK = b"\x03\x00"  # An empty block of deflate, which is marked as the last.
_CRC_POLYNOMIAL, _CRC_BITS, _BYTE_BITS = 0xEDB88320, 32, 8
_ONE = 1 << _CRC_BITS - 1  # A CRC is a polynomial in x, whose constant term is the highest bit.


class Deflated(NamedTuple):
    """A stretch of a member. It ends on a whole byte, so that another can follow it."""

    packed: bytes
    crc: int
    size_bytes: int  # Before it was packed.


def deflated(content: bytes | memoryview) -> Deflated:
    packer = zlib.compressobj(zlib.Z_BEST_SPEED, wbits=-zlib.MAX_WBITS)
    packed = packer.compress(content) + packer.flush(zlib.Z_SYNC_FLUSH)
    return Deflated(packed, zlib.crc32(content), len(content))


def to_bytes(members: Mapping[str, Iterable[Deflated]]) -> bytes:
    """The members' names must be ASCII, and each member and the whole file under 4 GB."""
    body: list[bytes] = []
    directory, offset = b"", 0
    for name, blocks in members.items():
        packed, crc, size_bytes = [], 0, 0
        for block in blocks:
            packed.append(block.packed)
            crc = _crc_of_both(crc, block.crc, block.size_bytes)
            size_bytes += block.size_bytes
        packed.append(_LAST_BLOCK)
        packed_bytes, spelt = sum(map(len, packed)), name.encode("ascii")
        form = struct.pack("<5H", _VERSION, _NO_FLAGS, zlib.DEFLATED, _MIDNIGHT, _FIRST_DAY)
        about = form + struct.pack("<3IH2x", crc, packed_bytes, size_bytes, len(spelt))
        header = b"PK\x03\x04" + about + spelt
        body += [header, *packed]
        directory += b"PK\x01\x02" + struct.pack("<H", _VERSION) + about
        directory += struct.pack("<10xI", offset) + spelt
        offset += len(header) + packed_bytes
    end = struct.pack("<4x2H2I2x", len(members), len(members), len(directory), offset)
    return b"".join([*body, directory, b"PK\x05\x06", end])


def _crc_of_both(first_crc: int, second_crc: int, second_bytes: int) -> int:
    """The CRC of two stretches in a row is first * x^(bits of the second) + second."""
    power = _ONE >> _BYTE_BITS
    for place in range(second_bytes.bit_length()):
        if second_bytes >> place & 1:
            first_crc = _product(first_crc, power)
        power = _product(power, power)
    return first_crc ^ second_crc


def _product(first: int, second: int) -> int:
    """Multiply two polynomials with coefficients of 0 and 1, modulo that of the CRC."""
    product = 0
    for degree in range(_CRC_BITS):
        if first & _ONE >> degree:
            product ^= second
        second = second >> 1 ^ (_CRC_POLYNOMIAL if second & 1 else 0)
    return product
