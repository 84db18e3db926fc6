"""From samples at any times to samples at an even rate, with NaN across the gaps."""

from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..recording import check_size

#: Twelve samples in a 50 Hz cycle, with room for a relay that tracks the frequency.
LONGEST_STEP_S = 1.05 / 600
_MAX_RESAMPLED_HZ = 20_000
_SPLINE_ROWS = 1 << 17
_SPLINE_OVERLAP = 16


def regularise(
    time_s: np.ndarray, values: np.ndarray, keeps_missing: bool = False
) -> tuple[np.ndarray, float, list[str]]:
    """Return evenly spaced values from the first time on, their rate, and notes on what was done.

    With `keeps_missing`, a value that is NaN stays so. Rows that are absent are still bridged.
    """
    if len(time_s) < 2:
        raise InputError("has fewer than two samples. Export a longer record.")
    if not np.isfinite(time_s).all():
        raise InputError(f"has no time at sample {np.argmin(np.isfinite(time_s)) + 1}. Fill it in, or give --rate.")
    steps_s = np.diff(time_s)
    if (steps_s < 0).any():
        k = int(np.argmax(steps_s < 0))
        raise InputError(
            f"time goes back from {time_s[k]:g} to {time_s[k + 1]:g} at sample {k + 2}. Sort it, or give --rate."
        )
    notes, complete = [], np.asarray(np.isfinite(values).all(axis=1))
    spoilt_rows = np.flatnonzero(~complete) if keeps_missing else np.empty(0, int)
    if len(spoilt_rows):
        notes.append(f"{len(spoilt_rows)} samples lack a value. A complete relay gets them as invalid samples.")
    rate_hz = _even_rate_hz(time_s, steps_s)
    if rate_hz is not None and 1 / rate_hz <= LONGEST_STEP_S:
        if complete.all() or keeps_missing:
            return values, rate_hz, notes
        time_s, span_s = np.arange(len(time_s)) / rate_hz, len(time_s) / rate_hz
    else:
        fast_s = steps_s[(steps_s > 0) & (steps_s <= LONGEST_STEP_S)]
        if not len(fast_s):
            raise InputError(
                f"has a sample every {np.median(steps_s):.3g} s, and waveforms need 12 a cycle. "
                "Export waveforms, not magnitudes; or check the time's unit."
            )
        rate_hz = float(round(min(1 / np.median(fast_s), _MAX_RESAMPLED_HZ)))
        time_s, span_s = _without_rounding(time_s - time_s[0], steps_s), time_s[-1] - time_s[0] + 1 / rate_hz
        complete[1:] &= np.diff(time_s) > 0
        notes.append(f"The samples are unevenly spaced, and were resampled to {rate_hz:g} a second.")
    del steps_s
    check_size(samples=int(min(span_s * rate_hz, 1e18)))
    even = _resampled(time_s, values, np.flatnonzero(complete), rate_hz, max(round(span_s * rate_hz), 2))
    gap_s = np.count_nonzero(np.isnan(even[:, 0])) / rate_hz
    if gap_s > LONGEST_STEP_S:
        notes.append(f"{gap_s:.4g} s are gaps, or have under 12 samples a cycle. Detectors restart after each.")
    elif bridged := np.count_nonzero(~complete) - len(spoilt_rows):
        notes.append(f"{bridged} missing or repeated samples were bridged.")
    rows, columns = np.nonzero(~np.isfinite(values[spoilt_rows]))
    even[np.minimum(np.rint(time_s[spoilt_rows[rows]] * rate_hz).astype(int), len(even) - 1), columns] = np.nan
    return even, rate_hz, notes


def _rounding_s(time_s: np.ndarray) -> float:
    """Return the coarsest step to which the last times were rounded, in print or in single precision."""
    tail = time_s[-2000:]
    slack_s = max(4 * float(np.spacing(np.abs(tail).max())), 1e-13)
    single_s = float(np.spacing(np.float32(tail[-1]))) if (tail == tail.astype(np.float32)).all() else 0.0
    for unit_s in 10.0 ** -np.arange(2, 11):
        if np.abs(tail - np.round(tail / unit_s) * unit_s).max() <= slack_s:
            return max(unit_s, single_s, slack_s)
    return max(single_s, slack_s, 1e-10)


def _straight_line(time_s: np.ndarray) -> tuple[float, float]:
    """Return the best step, and the furthest that a time lies from its place."""
    count = len(time_s)
    numbers = np.arange(count, dtype=float)
    numbers -= (count - 1) / 2
    # Only the offsets from the chord are fitted: a sum over millions of whole times loses the digits that matter.
    chord_s = float(time_s[-1] - time_s[0]) / (count - 1)
    offsets_s = numbers * -chord_s
    offsets_s += time_s
    offsets_s -= offsets_s.mean()
    correction_s = float(numbers @ offsets_s / (numbers @ numbers))
    numbers *= correction_s
    offsets_s -= numbers
    return chord_s + correction_s, float(max(offsets_s.max(), -offsets_s.min()))


def _even_rate_hz(time_s: np.ndarray, steps_s: np.ndarray) -> float | None:
    step_s, worst_s = _straight_line(time_s)
    rounding_s = _rounding_s(time_s)
    # Where the step is as coarse as the rounding, a dropped row would pass for rounding.
    has_stray_step = 0 < np.count_nonzero(steps_s > 1.5 * step_s) < 0.01 * len(steps_s)
    if step_s <= 0 or worst_s > 0.75 * rounding_s or has_stray_step:
        return None
    # Rounded times blur a rate that is almost always a whole number.
    whole_hz = round(min(1 / step_s, 1e12))
    return float(whole_hz) if whole_hz and abs(1 / whole_hz - step_s) * len(steps_s) < 0.5 * rounding_s else 1 / step_s


def _without_rounding(time_s: np.ndarray, steps_s: np.ndarray) -> np.ndarray:
    """Put each stretch between dropped rows back on its straight line, if only rounding keeps it off."""
    rounding_s, typical_s = _rounding_s(time_s), np.median(steps_s)
    breaks = np.flatnonzero(steps_s > 1.5 * typical_s + rounding_s * (rounding_s < 0.9 * typical_s)) + 1
    for start, stop in pairwise([0, *breaks, len(time_s)] if len(breaks) < 1000 else []):
        if stop - start > 16:
            numbers = np.arange(stop - start)
            step_s, worst_s = _straight_line(time_s[start:stop])
            if worst_s <= 0.75 * rounding_s:
                time_s[start:stop] = time_s[start:stop].mean() + step_s * (numbers - numbers.mean())
    return time_s


def _resampled(time_s: np.ndarray, values: np.ndarray, rows: np.ndarray, rate_hz: float, count: int) -> np.ndarray:
    # Imported here, since it is slow to load and most records do without.
    from scipy.interpolate import CubicSpline

    even = np.full((count, values.shape[1]), np.nan, np.float32)
    breaks = np.flatnonzero(np.diff(time_s[rows]) > LONGEST_STEP_S) + 1
    edges = np.concatenate([[0], breaks, [len(rows)]])
    for run in np.flatnonzero(np.diff(edges) >= 2):
        for start in range(edges[run], edges[run + 1] - 1, _SPLINE_ROWS):
            stop = min(start + _SPLINE_ROWS, edges[run + 1] - 1)
            knots = rows[max(start - _SPLINE_OVERLAP, edges[run]) : min(stop + _SPLINE_OVERLAP, edges[run + 1])]
            knots = knots[np.append(True, np.diff(time_s[knots]) > 1e-12)]
            first, last = time_s[rows[[start, stop]]] * rate_hz
            wanted = np.arange(max(int(np.ceil(first - 0.01)), 0), min(int(last + 0.01) + 1, count))
            if len(knots) > 1:
                even[wanted] = CubicSpline(time_s[knots], values[knots])(wanted / rate_hz)
    return even
