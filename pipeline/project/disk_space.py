"""Refuse a run that will not fit the disk, before it starts. The sizes are those measured on the benchmark."""

import json
import logging
import re
import shutil
from contextlib import suppress
from pathlib import Path

from ...records.errors import InputError
from ...simulator.events.settings import EventSettings
from .paths import Project

_logger = logging.getLogger(__name__)
#: For each second of an event: its waveforms for each sample in a cycle, its features, and a network's scratch file.
_WAVEFORM_BYTES, _FEATURE_BYTES, _TRAINING_BYTES = 285, 13_800, 14_500
#: A trial keeps only each event's row.
_TRIAL_EVENT_BYTES = 1300
_USUAL_SAMPLES_PER_CYCLE = 64
_OWN_CACHE = re.compile(r"^\[cache\][^\[]*?^\s*(dir\s*=|type\s*=\s*\W?(reflink|hardlink|symlink))", re.MULTILINE)


def dataset_bytes(settings: EventSettings) -> float:
    """Return about how much data/events and data/features take together."""
    rates = settings.recorders.samples_per_cycle if settings.recorders else {_USUAL_SAMPLES_PER_CYCLE: 1.0}
    samples_per_cycle = sum(rate * chance for rate, chance in rates.items()) / sum(rates.values())
    return settings.events * settings.duration_s * (_WAVEFORM_BYTES * samples_per_cycle + _FEATURE_BYTES)


def has_events_of(project: Project, settings: EventSettings) -> bool:
    with suppress(OSError, ValueError, KeyError):
        manifest = json.loads((project.events / "manifest.json").read_bytes())
        return manifest["settings"] == settings.model_dump(mode="json")
    return False


def check_room_for_events(project: Project, settings: EventSettings) -> None:
    """Refuse events that will not fit with their features, and warn if training may then lack its scratch space."""
    is_copied = _is_copied_to_cache(project)
    needed = dataset_bytes(settings) * (2 if is_copied else 1)
    data = project.events.parent
    needed -= _stored_bytes(project.events) + _stored_bytes(project.features)
    remedy = "Lower simulate.events, or free some space."
    if is_copied:
        remedy += " Half is the copy in DVC's cache, which 'dvc config cache.type reflink,hardlink' saves."
    _require_room(data, needed, f"{settings.events:,} events and their features", remedy)
    scratch = settings.events * settings.duration_s * _TRAINING_BYTES
    if needed + scratch > _free_bytes(data):
        _logger.warning("warning: The events fit the disk, but training a network needs %s more.", _in_words(scratch))


def check_room_for_trial(project: Project, events: int) -> None:
    data = project.events.parent
    needed = events * _TRIAL_EVENT_BYTES - _stored_bytes(data / "trial")
    _require_room(data, needed, f"the results of {events:,} events", "Lower --events, or free some space.")


def _require_room(folder: Path, needed_bytes: float, what: str, remedy: str) -> None:
    free_bytes = _free_bytes(folder)
    if needed_bytes > free_bytes:
        raise InputError(
            f"{folder}: {what} need about {_in_words(needed_bytes)} more of the disk, "
            f"and {_in_words(free_bytes)} is free. {remedy}"
        )


def _is_copied_to_cache(project: Project) -> bool:
    """DVC copies each output, unless it has been told to link them or to keep its cache elsewhere."""
    paths = [project.root / ".dvc" / name for name in ("config", "config.local")]
    configs = [path.read_text(encoding="utf-8", errors="replace") for path in paths if path.is_file()]
    return bool(configs) and not any(map(_OWN_CACHE.search, configs))


def _free_bytes(folder: Path) -> int:
    return shutil.disk_usage(next(each for each in (folder, *folder.parents) if each.exists())).free


def _stored_bytes(output: Path) -> int:
    """Return the size of the shards that a run replaces, and of those that it takes over from an interrupted one."""
    shards = [*output.glob("shard-*"), *output.parent.glob(f".{output.name}.unfinished-*/shard-*")]
    return sum(path.stat().st_size for path in shards if path.is_file())


def _in_words(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.0f} MB"
