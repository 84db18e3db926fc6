"""The times of a COMTRADE record's rows, from its table of rates, its time stamps and its sample numbers."""

import numpy as np

from ...errors import InputError
from .config import Config


class Clock:
    """Times from the table of rates where there is one, else from the time stamps."""

    def __init__(self, config: Config, notes: list[str]) -> None:
        self._config, self._notes, self._rows, self._time_s = config, notes, 0, 0.0
        self._counted_rows = 0
        self._last: np.ndarray | None = None

    def times_s(self, numbers: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """Take the next rows. A time is NaN where neither a rate nor a stamp gives it."""
        is_first = self._last is None
        before = np.array([numbers[0] - 1, stamps[0]]) if self._last is None else self._last
        skips, ticks = np.diff(numbers, prepend=before[0]), np.diff(stamps, prepend=before[1])
        self._last = np.array([numbers[-1], stamps[-1]])
        self._counted_rows += np.count_nonzero(skips == 1)
        is_counted = bool(self._counted_rows > 0.9 * (self._rows + len(numbers)))
        if self._config.rates:
            steps_s = self._steps_by_rate(skips, ticks * self._config.stamp_s, is_first, is_counted)
        else:
            steps_s = self._unwrapped(ticks, stamps) * self._config.stamp_s
        if is_counted:
            steps_s[self._repeated_rows(numbers, skips, ticks)] = 0
        if is_first:
            steps_s[0] = 0
        self._rows += len(numbers)
        # Extended precision keeps a long sum of equal steps on its straight line.
        times_s = self._time_s + np.cumsum(steps_s, dtype=np.longdouble)
        self._time_s = times_s[-1]
        return times_s.astype(float)

    def _repeated_rows(self, numbers: np.ndarray, skips: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """Tell the rows that repeat the one before. A number that goes further back must restart the count."""
        is_stalled = ~(ticks > 0)
        is_back = is_stalled & (skips < 0) & (numbers > 1)
        if is_back.any():
            k = int(np.argmax(is_back))
            raise InputError(
                f"its data's sample numbers go back from {numbers[k] - skips[k]:.0f} to {numbers[k]:.0f} at row "
                f"{self._rows + k + 1}. Sort the rows and remove those that repeat, or export it again."
            )
        return is_stalled & (skips == 0)

    def _steps_by_rate(self, skips: np.ndarray, stamped_s: np.ndarray, is_first: bool, is_counted: bool) -> np.ndarray:
        """Lengthen the steps where sound time stamps or sample numbers show that rows are missing."""
        rates_hz, lasts = np.transpose(self._config.rates)
        segments = np.searchsorted(np.maximum.accumulate(lasts), self._rows + 1 + np.arange(len(skips)))
        steps_s = 1 / rates_hz[np.minimum(segments, len(rates_hz) - 1)]
        # Writers disagree on the step between two rates, so the table has the last word there.
        at_change = np.diff(steps_s, prepend=steps_s[0]) != 0
        by_number_s = steps_s * np.where(skips > 1, skips, 1) if is_counted else steps_s
        if is_first:
            self._note_other_rate(stamped_s[1:], by_number_s[1:])
        if np.mean(np.abs(stamped_s - steps_s) < 0.3 * steps_s) <= 0.9:
            return np.where(at_change, steps_s, by_number_s)
        has_fallen = stamped_s < 0
        if has_fallen.any():
            self._notes.append("The time stamps go back, as when they wrap round. The declared rate is used there.")
        by_stamp_s = np.where(stamped_s > 1.6 * steps_s, stamped_s, steps_s)
        return np.where(at_change, steps_s, np.where(has_fallen | np.isnan(stamped_s), by_number_s, by_stamp_s))

    def _note_other_rate(self, stamped_s: np.ndarray, steps_s: np.ndarray) -> None:
        rising_s = stamped_s[stamped_s > 0]
        if len(rising_s) < 10:
            return
        is_regular = (stamped_s >= 0) & (stamped_s < 1.6 * np.median(rising_s) + self._config.stamp_s)
        ratio = stamped_s[is_regular].sum() / steps_s[is_regular].sum()
        if abs(ratio - 1) > 0.005:
            self._notes.append(
                f"The time stamps' steps are {ratio:.4g} times those of the declared rate, which is used. "
                "If the stamps are right, give their rate with --rate."
            )

    def _unwrapped(self, ticks: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """Stamps wrap round at a power of two, of ten in a text field, or wherever a recorder's buffer ends."""
        for k in np.flatnonzero(ticks < 0):
            neighbours = ticks[max(k - 8, 0) : k + 9]
            rising = neighbours[neighbours > 0]
            usual, fall = (np.median(rising) if len(rising) else np.nan), -ticks[k]
            if not (fall > 100 * abs(stamps[k]) or (abs(stamps[k]) <= 1.5 * usual and fall > 8 * usual)):
                continue
            periods = np.array([2 ** np.ceil(np.log2(fall)), 10 ** np.ceil(np.log10(fall))])
            tick = min(periods - fall, key=lambda tick: abs(tick - usual))
            if abs(tick - usual) > 0.1 * usual:
                tick = usual
                self._notes.append("The time stamps return to zero. The samples are taken to go on at the same rate.")
            ticks[k] = tick
        return ticks
