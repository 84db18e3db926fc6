"""Put one detector to further tests: unseen feeders, a long quiet grid, and the loss of each index."""

import math
from typing import Any

import numpy as np

from ...evaluation.evidence import reliance
from ...evaluation.leakage import pre_event_auc
from ...evaluation.scores import summarise
from ...features.extractor import extract
from ...models.dataset import Events, Outcomes
from ...models.training import train_detector
from ...records.files import write_json
from ...relay.detector import Detector
from ...relay.model_file import load_model
from ...simulator.events import run_event
from ...simulator.feeder import Feeder
from ...simulator.plan import Slot
from ...simulator.settings import EventSettings
from .._feeders import load_feeders
from ..dataset_files import load_split
from ..parallel import map_shards, stream_shards
from ..params import Params
from ..project import Project

_MINUTE_S = 60.0
_RELIANCE_EVENTS, _TEST_EVENTS = 300, 2000
#: Far beyond any plan's events, so these have draws of their own.
_FIRST_AMBIENT_EVENT = 1 << 40


def _without_feeder(params: Params, train: Events, validation: Events, test: Events) -> Outcomes:
    detector, _ = train_detector(params.recipe(params.evidence.detector), train, validation, params.security_target)
    return test.outcomes(detector)


def _trips_on_ambient(detector: Detector, slot: Slot, feeder: Feeder, settings: EventSettings) -> bool:
    lively = settings.but(ambient=settings.ambient.but(still_share=0))
    return detector.trip_s(extract(run_event(slot, feeder, lively, duration_s=_MINUTE_S)[0])) is not None


def run(project: Project, params: Params) -> None:
    settings, compute, sample = params.evidence, params.compute, params.sample
    detector = load_model(project.model(settings.detector)).detector
    limits = {
        "train": min(sample.train, settings.train_events or sample.train),
        "validation": sample.validation,
        "test": _TEST_EVENTS,
    }
    train, validation, test = (load_split(project, name, limit) for name, limit in limits.items())
    found: dict[str, Any] = {
        "detector": settings.detector,
        "pre_event_auc": round(pre_event_auc(train, test), 4),
        "reliance": reliance(detector, validation.where(np.arange(len(validation)) < _RELIANCE_EVENTS)),
    }

    names = sorted(set(validation.table["feeder"]) & set(test.table["feeder"]))
    if settings.unseen_feeders and len(names) > 1:
        folds = (
            (
                params,
                *(x.where(x.table["feeder"] != name) for x in (train, validation)),
                test.where(test.table["feeder"] == name),
            )
            for name in names
        )
        outcomes = list(stream_shards(_without_feeder, folds, len(names), compute, "Leaving each feeder out"))
        pooled = Outcomes(np.concatenate([o.trip_s for o in outcomes]), np.concatenate([o.island_s for o in outcomes]))
        found["unseen_feeders"] = dict(zip([*names, "all together"], map(summarise, [*outcomes, pooled]), strict=True))
        found["train_events"] = len(train)

    feeders = list(load_feeders(project, params.simulate).items())
    jobs = [
        (
            detector,
            Slot(
                _FIRST_AMBIENT_EVENT + n,
                "quiet",
                name,
                n % len(params.simulate.operating_point.mismatch_bands_pu),
                "test",
            ),
            feeder,
            params.simulate,
        )
        for n in range(math.ceil(settings.ambient_s / _MINUTE_S))
        for name, feeder in [feeders[n % len(feeders)]]
    ]
    found |= {
        "ambient_s": len(jobs) * _MINUTE_S,
        "ambient_trips": sum(map_shards(_trips_on_ambient, jobs, compute, "Minutes of ambient grid")),
    }
    write_json(project.evidence, found)
