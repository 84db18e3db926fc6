"""A detector as the constant data of relay/c, with the room that its state needs."""

import math
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from ...records.errors import InputError
from ...relay.detectors.classical import FrequencyRelay, RocofRelay, VectorShiftRelay, VoltageRelay
from ...relay.detectors.classifiers import Forest, KernelMachine
from ...relay.detectors.detector import Detector, any_of, frames_in
from ...relay.detectors.estimators import Fitted, Perceptron
from ...relay.detectors.external import require_plain_data
from ...relay.detectors.frequency_shape import Morphology, Oscillation, SvdLda
from ...relay.detectors.nearest_pattern import RESTRAINT_INDEX, NearestPattern
from ...relay.detectors.nearest_window import NearestWindow
from ...relay.detectors.network import Network
from ...relay.detectors.scored import Scored
from ...relay.detectors.summaries import Summaries
from ...relay.model_file import Model
from ...relay.protection.protection import Protection
from .c_source import Definitions, index_name, literal
from .settings_data import protection_definitions
from .tasks import LONGEST_STEP_S, SHORTEST_STEP_S, Task, Vectors, tasks_of


class Member(NamedTuple):
    kind: str
    settings: str
    counters: int
    floats: int
    #: Its work on a frame, in order.
    tasks: tuple[Task, ...] = ()


def _frames(duration_s: float) -> int:
    # One more, in case single precision rounds the other way.
    return frames_in(duration_s, SHORTEST_STEP_S) + 1


def _history(span_s: float) -> int:
    return _frames(span_s) + 2


def _member(data: Definitions, kind: str, counters: int, floats: int, **fields: object) -> Member:
    return Member(kind, data.struct(f"isl_{kind}", **fields), counters, floats)


def _limits(data: Definitions, limits: list[tuple[str, float, float, float]], min_voltage_pu: float) -> Member:
    rows = [(index_name(name), *map(float, numbers)) for name, *numbers in limits]
    name = data.array("isl_limit", "limits", rows)
    return _member(data, "limits", len(rows), 0, limits=name, count=len(rows), min_voltage_pu=float(min_voltage_pu))


def _stages(data: Definitions, detector: Scored) -> tuple[int, tuple[str, int]]:
    """Return the floats that their histories take, and the isl_stages."""
    stages = data.array("float", "stages", [(float(s.window_s), float(s.threshold)) for s in detector.stages], "2")
    return sum(_frames(stage.window_s) for stage in detector.stages), (stages, len(detector.stages))


def _scored(data: Definitions, detector: Scored, kind: str, counters: int, floats: int, **fields: object) -> Member:
    stage_floats, stages = _stages(data, detector)
    return _member(data, kind, counters + len(detector.stages), floats + stage_floats, stages=stages, **fields)


def _summary_fields(data: Definitions, summaries: Summaries, widest: int) -> tuple[int, dict[str, object]]:
    """Return the floats that the vectors and the histories take, and the fields of isl_network that describe them."""
    changes, levels = (
        data.array("isl_signal", "signals", [(index_name(signal.name), float(signal.scale)) for signal in group])
        for group in (summaries.changes, summaries.levels)
    )
    ends_50_hz, ends_60_hz = (summaries.edges(step_s)[1:] for step_s in (LONGEST_STEP_S, SHORTEST_STEP_S))
    floats = 2 * widest + int(max(ends_50_hz[-1], ends_60_hz[-1])) * len(summaries.changes)
    return floats, {
        "changes": changes,
        "levels": levels,
        "box_ends_50_hz": data.array("uint32_t", "box_ends", ends_50_hz),
        "box_ends_60_hz": data.array("uint32_t", "box_ends", ends_60_hz),
        "change_count": len(summaries.changes),
        "reach_count": summaries.reach_count,
        "box_count": len(summaries.edges_s),
        "widest": widest,
    }


def _network(data: Definitions, network: Network) -> Member:
    floats, fields = _summary_fields(data, network.summaries, Vectors.of(network).widest)
    return _scored(
        *(data, network, "network", len(network.summaries.changes) + 1, floats),
        **fields,
        score_place=Vectors.of(network).place(len(network.layers)),
        restraint_pu=network.restraint_pu,
        restraint_s=network.restraint_s,
        restraint_score=network.restraint_score,
        restraint_index=index_name(network.restraint_index),
    )


def _estimator(data: Definitions, detector: Fitted) -> Member:
    vectors, summaries = Vectors.of(detector), detector.inputs.summaries
    if summaries:
        floats, fields = _summary_fields(data, summaries, vectors.widest)
    else:
        empty_box = data.array("uint32_t", "box_ends", np.zeros(1))
        floats = 2 * vectors.widest
        fields = {"box_ends_50_hz": empty_box, "box_ends_60_hz": empty_box, "box_count": 1, "widest": vectors.widest}
    counters = 1 + (len(summaries.changes) if summaries else 0)
    layer_count = len(detector.layers) if isinstance(detector, Perceptron) else 1
    return _scored(data, detector, "network", counters, floats, **fields, score_place=vectors.place(layer_count))


def _patterns(data: Definitions, detector: NearestPattern) -> Member:
    floats, network = _summary_fields(data, detector.summaries, Vectors.of(detector).widest)
    stage_floats, network["stages"] = _stages(data, detector)
    dimensions = len(detector.projection.biases)
    network["score_place"] = Vectors.of(detector).place(1) + dimensions + 2
    if restraint := detector.fault_restraint:
        network["restraint_pu"] = float(restraint.voltage_pu)
        network["restraint_s"] = float(restraint.duration_s)
        network["restraint_score"] = float(restraint.score)
        network["restraint_index"] = index_name(RESTRAINT_INDEX)
    counters = len(detector.summaries.changes) + len(detector.stages) + 2
    islands, others = detector.islands, detector.others
    return _member(
        *(data, "patterns", counters, floats + stage_floats),
        **{f"network.{name}": value for name, value in network.items()},
        points=data.array("float", "points", np.vstack([islands.points, others.points])),
        handicaps=data.array("float", "handicaps", np.append(islands.handicaps, others.handicaps)),
        inputs=len(detector.summaries.signal_of_input),
        dimensions=dimensions,
        island_count=len(islands.points),
        interval_s=float(detector.interval_s),
        far_distance=float(detector.far_distance or 0),
    )


def _convert(data: Definitions, d: Detector) -> Member:
    match d:
        case FrequencyRelay():
            return _limits(
                data, [("frequency_hz", -s.under_hz, s.over_hz, s.delay_s) for s in d.stages], d.min_voltage_pu
            )
        case VectorShiftRelay():
            limit_rad = math.radians(d.threshold_deg)
            return _limits(data, [("vector_shift_rad", -limit_rad, limit_rad, 0)], d.min_voltage_pu)
        case VoltageRelay():
            under = [("lowest_phase_voltage_pu", s.limit_pu, math.inf, s.delay_s) for s in d.under]
            return _limits(
                data, under + [("highest_phase_voltage_pu", -math.inf, s.limit_pu, s.delay_s) for s in d.over], 0
            )
        case RocofRelay():
            return _member(data, "rocof", 2, _history(d.window_s), **asdict(d))
        case Morphology():
            return _member(data, "morphology", 9, 8 * (_frames(d.element_s) + 1), **asdict(d))
        case Oscillation():
            return _member(data, "oscillation", 2, _history(2 * d.lag_s), **asdict(d))
        case SvdLda():
            weights = d.direction @ d.singular_vectors
            fields = {name: getattr(d, name) for name in ("arm_hz", "window_s", "threshold", "delay_s")}
            fields |= {"weights": data.array("float", "weights", weights), "points": len(weights)}
            return _member(data, "svd_lda", 2, _history(d.window_s), **fields)
        case NearestWindow():
            count, rows, features = d.windows.shape
            return _member(
                *(data, "damicore", features + 5, 1 + features * (3 + rows) + count),
                window_s=d.window_s,
                min_dist=d.min_dist,
                trip_alert=-1 if d.trip_alert is None else d.trip_alert,
                rows=rows,
                count=count,
                windows=data.array("float", "windows", d.windows.swapaxes(0, 1)),
                **data.arrays_of(d, scales="float", classes="uint8_t"),
            )
        case Network():
            return _network(data, d)
        case Fitted():
            return _estimator(data, d)
        case NearestPattern():
            return _patterns(data, d)
        case Forest():
            arrays = data.arrays_of(d, roots="uint32_t", right="uint32_t", splits="int8_t", values="float")
            return _scored(data, d, "forest", 0, 1, trees=len(d.roots), **arrays)
        case KernelMachine():
            arrays = data.arrays_of(d, centres="float", scales="float", vectors="float", weights="float")
            return _scored(data, d, "svm", 0, 1 + len(d.centres), count=len(d.weights), gamma=d.gamma, **arrays)
    raise InputError(f"A detector of the kind '{d.kind}' has no C form. Export it as a wheel.")


def _with_tasks(data: Definitions, detector: Detector) -> Member:
    member = _convert(data, detector)
    return member._replace(tasks=tasks_of(data, detector, f"isl_decide_{member.kind}", member.settings))


def _task_rows(members: list[Member]) -> list[tuple[str | int, ...]]:
    """Return the rows of isl_tasks. The quickest members come first, so that they never wait for a slow one."""
    rows: list[tuple[str | int, ...]] = []
    first_counter = first_float = 0
    for member in sorted(members, key=lambda member: sum(task.cycles for task in member.tasks)):
        rows += [(*task, first_counter, first_float) for task in member.tasks]
        first_counter += member.counters
        first_float += member.floats
    return rows


def model_files(model: Model, max_flash_kb: float) -> dict[str, str]:
    """Return isl_model.h and isl_model.c by path."""
    require_plain_data(model.detector, model.name)
    data = Definitions()
    relay = model.detector if isinstance(model.detector, Protection) else None
    held = relay.detector if relay else model.detector
    members = [_with_tasks(data, detector) for detector in any_of(held).members] if held else []
    protection = protection_definitions(data, relay) if relay else []
    if data.data_bytes > 1000 * max_flash_kb:
        raise InputError(
            f"{model.name} holds {data.data_bytes / 1000:.0f} kB of data, over the limit of {max_flash_kb:g} kB. "
            "Train a smaller one, or raise --max-flash-kb."
        )
    tasks = _task_rows(members)
    sizes = {
        "NAME": f'"{model.name}"',
        "MEMBERS": len(members),
        "TASKS": len(tasks),
        "SETTINGS": len(relay.settings) if relay else 0,
        # C has no empty arrays.
        "COUNTERS": max(sum(member.counters for member in members), 1),
        "FLOATS": max(sum(member.floats for member in members), 1),
    }
    banner = f"/* The model {model.name}. Written by islanding export. */"
    header = [
        banner,
        "#ifndef ISL_MODEL_H",
        "#define ISL_MODEL_H",
        *(f"#define ISL_MODEL_{k} {v}" for k, v in sizes.items()),
        "#endif",
    ]
    table = "".join(f"    {literal(task)},\n" for task in tasks or [(0,)])
    source = [
        f'{banner}\n#include <math.h>\n\n#include "isl_detector.h"',
        *data.texts,
        *protection,
        f"const isl_task isl_tasks[] = {{\n{table}}};",
    ]
    return {"src/isl_model.h": "\n".join(header) + "\n", "src/isl_model.c": "\n\n".join(source) + "\n"}
