"""The samples in the binary members of an ActiGraph `.gt3x` archive."""

import struct
from collections.abc import Iterator
from typing import IO

import numpy as np

# A record: separator, type, seconds since 1970 on the local clock, size; then the payload and a checksum.
_RECORD_HEAD = struct.Struct("<BBIH")
_SEPARATOR = 0x1E
_PACKED_SAMPLES, _PLAIN_SAMPLES = 0x00, 0x1A
# The times of some samples in seconds since 1970, and their x, y and z in counts.
Samples = tuple[np.ndarray, np.ndarray]


def unbroken_samples(stream: IO[bytes], rate_hz: float, chunk_bytes: int, start_s: float) -> Iterator[Samples]:
    """Yield the samples of `activity.bin`, which holds packed samples and nothing else, timed from `start_s`."""
    before = 0
    while len(counts := _unpacked(stream.read(9 * (chunk_bytes // 9 + 1)))):  # Two samples take 9 bytes.
        yield start_s + np.arange(before, before + len(counts)) / rate_hz, counts
        before += len(counts)


def logged_samples(stream: IO[bytes], rate_hz: float, chunk_bytes: int, warnings: list[str]) -> Iterator[Samples]:
    """Yield the samples of `log.bin`, and add to `warnings` if records are damaged.

    A record holds one second of samples. There is none for a second of idle sleep.
    """
    rest, damaged = b"", 0
    while (content := stream.read(chunk_bytes)) or rest:
        records, rest, skipped = _records(rest + content, is_last=not content)
        damaged += skipped
        times, samples = [], []
        for kind, second, payload in records:
            # A payload of one byte marks a USB connection.
            if kind in (_PACKED_SAMPLES, _PLAIN_SAMPLES) and len(payload) > 5:
                plain = np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
                samples.append(plain if kind == _PLAIN_SAMPLES else _unpacked(payload))
                times.append(second + np.arange(len(samples[-1])) / rate_hz)
        if samples:
            yield np.concatenate(times), np.concatenate(samples)
    if damaged:
        warnings.append(f"Damaged or cut-off records are left out: {damaged:,} bytes of log.bin.")


def _records(content: bytes, is_last: bool) -> tuple[list[tuple[int, int, bytes]], bytes, int]:
    """Type, time and payload of the sound records; the bytes of an unfinished one; and how many were skipped."""
    # With the running XOR of all bytes, a record's checksum takes two look-ups however long it claims to be.
    running = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(content, np.uint8)).tobytes()
    records: list[tuple[int, int, bytes]] = []
    at = skipped = 0
    while (found := content.find(_SEPARATOR, at)) >= 0:
        skipped += found - at - content.count(0, at, found)  # Zeros are padding.
        head = content[found : found + _RECORD_HEAD.size].ljust(_RECORD_HEAD.size, b"\0")
        _, kind, second, size = _RECORD_HEAD.unpack(head)
        end = found + _RECORD_HEAD.size + size + 1
        if end > len(content) and not is_last:
            return records, content[found:], skipped
        # After damage, a checksum of one byte agrees by chance too often: the next record must follow as well.
        is_in_step = found == at or content[end : end + 1] in (b"", bytes([_SEPARATOR]))
        if end <= len(content) and running[end] ^ running[found] == 0xFF and is_in_step:
            records.append((kind, second, content[found + _RECORD_HEAD.size : end - 1]))
            at = end
        else:
            at, skipped = found + 1, skipped + 1
    return records, b"", skipped + len(content) - at - content.count(0, at)


def _unpacked(payload: bytes) -> np.ndarray:
    """Samples that are stored as y, x, z in 12 bits each."""
    triples = np.frombuffer(payload + bytes(-len(payload) % 3), np.uint8).reshape(-1, 3).astype(np.int16)
    first, middle, last = triples.T
    values = np.column_stack([first << 4 | middle >> 4, (middle & 0x0F) << 8 | last]).ravel()
    signed = np.where(values < 2048, values, values - 4096)
    return signed[: len(payload) * 2 // 9 * 3].reshape(-1, 3)[:, [1, 0, 2]]
