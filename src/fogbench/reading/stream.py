"""A recording's samples with its clock repaired, its gaps bridged and its signal checked."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import chain

import numpy as np

from fogbench.errors import DataError
from fogbench.reading import rate
from fogbench.reading.checks import SignalCheck
from fogbench.reading.contents import Span
from fogbench.reading.evening import evened
from fogbench.reading.findings import tell
from fogbench.reading.gaps import mended
from fogbench.reading.interleaving import refuse_interleaved
from fogbench.reading.reader import RecordingFile
from fogbench.reading.rows import Rows, in_blocks
from fogbench.reading.wraps import unwrapped


class SampleStream:
    """Yields one recording in blocks, once. Its `findings` and `span` are complete after the last.

    `parts` are the recording's rows of `file`; by default all of them, without labels.
    """

    def __init__(self, file: RecordingFile, parts: Iterable[Rows] | None = None) -> None:
        self.file, self.findings = file, file.new_findings()
        self.channels = file.layout.channel_names
        blocks = in_blocks(map(file.rows, file.tables()) if parts is None else parts)
        if file.clock:
            blocks = unwrapped(blocks, file.file, self.findings, file.clock.is_wall_clock, file.clock.tick_s)
        # The recording's first block, before repair.
        self.opening = next(blocks)
        blocks = chain([self.opening], blocks)
        refuse_interleaved(file, self.opening)
        if file.clock:
            self.rate_hz, true_hz = self._rate_by_times()
            self._blocks = evened(blocks, file.file, self.findings, true_hz)
            # What the time column reads at the first sample.
            self.first_s = float(rate.filled(self.opening.time_s)[0])
        else:
            self.rate_hz, self.first_s = self._rate_without_times(), 0.0
            self._blocks = _counted(blocks, self.rate_hz)
        # Where the first sample lies among the times that are yielded.
        self.origin_s = 0.0 if file.counts_from_first_sample else self.first_s
        self._last_s = self.first_s

    def __iter__(self) -> Iterator[Rows]:
        check = SignalCheck(self.channels, self.rate_hz, self.file.guessed_axes, self.file.any_mounting)

        def checked() -> Iterator[Rows]:
            for block in self._blocks:
                check.add(block.values if block.labels.min() >= 0 else block.values[block.labels >= 0])
                self._last_s = float(np.fmax.reduce(block.time_s, initial=self._last_s))
                yield block

        shift_s = self.origin_s - self.first_s
        for block in mended(checked(), self.channels, self.rate_hz, self.file.layout.cleaning, self.findings):
            yield replace(block, time_s=block.time_s + shift_s) if shift_s else block
        check.judge(self.findings)
        self.findings.guesses[:0] = self.file.contents.guesses
        self.findings.warnings[:0] = self.file.contents.warnings

    @property
    def span(self) -> Span:
        """Where the recording lies in time. Its duration is known only once all blocks have been taken."""
        start, clock = self.file.start, self.file.clock
        if start and clock and clock.start:  # A later recording of the same file begins later.
            start += timedelta(seconds=self.first_s - float(rate.filled(clock.seconds(self.file.opening.head(99)))[0]))
        return Span(self._last_s - self.first_s + 1 / self.rate_hz, self.rate_hz, self.first_s, start)

    def _rate_by_times(self) -> tuple[float, float]:
        """The recording's rate, which is the configured one if that agrees, and the rate by its own clock."""
        configured, stated = self.file.configured_rate_hz, self.file.stated_rate_hz
        rate_hz, true_hz = rate.agreed_rate(self.opening, self.file.file, configured)
        if stated and not configured and abs(rate_hz / stated - 1) > rate.RATE_TOLERANCE:
            tell(
                self.findings.warnings,
                f"The file states {stated:g} Hz, but its times give {rate_hz:g} Hz, which is taken.",
            )
        return rate_hz, true_hz

    def _rate_without_times(self) -> float:
        configured, stated = self.file.configured_rate_hz, self.file.stated_rate_hz
        rate_hz = configured or stated
        if not rate_hz:
            raise DataError(self.file.file, "has no time column and states no rate; set `rate_hz` or `time.column`")
        if stated and abs(rate_hz / stated - 1) > rate.RATE_TOLERANCE:
            self.findings.warnings.append(f"The file states {stated:g} Hz, but `rate_hz` says {rate_hz:g} Hz.")
        return rate_hz


def _counted(blocks: Iterable[Rows], rate_hz: float) -> Iterator[Rows]:
    before = 0
    for block in blocks:
        yield replace(block, time_s=(before + np.arange(len(block))) / rate_hz)
        before += len(block)
