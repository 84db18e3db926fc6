"""A list of sparse sums, packed so that one vector instruction serves the three phases of a bus or line."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
_BUNDLE_TERMS = 3
_CACHE_LINE_BYTES = 64


class Program(NamedTuple):
    """Bundle `b` adds `weights[b, term, lane] * work[slots[b, term]]`, for three terms, to a running sum.

    Unless `slots[b, 3]` is zero, the sum is then complete, and goes to LANES slots from that one on.
    """

    slots: np.ndarray
    weights: np.ndarray


class Groups(NamedTuple):
    """Group `g` holds up to LANES sums, which are those of the slots from `targets[g]` on.

    Each is the sum, over terms `starts[g]` to `starts[g + 1]`, of `weights[term, lane] * work[sources[term]]`.
    """

    targets: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    weights: np.ndarray


@njit(cache=True)
def _shares_a_source(starts: np.ndarray, sources: np.ndarray, row: int, first_result: int) -> bool:
    """Whether the next sum reads this one, or something that this one reads."""
    for later in sources[starts[row + 1] : starts[min(row + 2, len(starts) - 1)]]:
        if later == first_result + row or later in sources[starts[row] : starts[row + 1]]:
            return True
    return False


@njit(cache=True)
def pack(starts: np.ndarray, sources: np.ndarray, weights: np.ndarray, first_result: int) -> Groups:
    """Group sums that run in order, of which sum `k` writes slot `first_result + k`."""
    count = len(starts) - 1
    targets, group_starts = np.empty(count, np.uint32), np.zeros(count + 1, np.uint32)
    packed_sources, packed_weights = np.empty(len(sources), np.uint32), np.zeros((len(sources), LANES))
    term_of = np.full(first_result + count, -1)
    row = groups = terms = 0
    while row < count:
        first_row, first_term = row, terms
        while row < count and row - first_row < LANES:
            lane, reads = row - first_row, sources[starts[row] : starts[row + 1]]
            known = 0
            for source in reads:
                known += term_of[source] >= first_term or source >= first_result + first_row
            # Keep the phases of one bus together, even at the cost of an idle lane.
            if (
                lane
                and known < len(reads)
                and (lane == 3 or (not known and _shares_a_source(starts, sources, row, first_result)))
            ):
                break
            for k in range(starts[row], starts[row + 1]):
                source = sources[k]
                if source >= first_result + first_row:
                    # A result of this very group: take its terms instead.
                    for term in range(first_term, terms):
                        packed_weights[term, lane] += (
                            weights[k] * packed_weights[term, source - first_result - first_row]
                        )
                    continue
                if term_of[source] < first_term:
                    term_of[source], packed_sources[terms] = terms, source
                    terms += 1
                packed_weights[term_of[source], lane] += weights[k]
            row += 1
        targets[groups], group_starts[groups + 1] = first_result + first_row, terms
        groups += 1
    return Groups(targets[:groups], group_starts[: groups + 1], packed_sources[:terms], packed_weights[:terms])


def aligned_zeros(count: int) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector of them straddles two."""
    spare = np.zeros(count + _CACHE_LINE_BYTES // 8)
    first = -spare.ctypes.data % _CACHE_LINE_BYTES // 8
    return spare[first : first + count]


def schedule(groups: Groups, new_slots: np.ndarray) -> Program:
    """Return the program of `groups`, with slot `s` moved to `new_slots[s]`. Each group needs LANES slots there.

    Groups that do not wait for each other come together, like lengths with like. The processor can then overlap
    them, and foresee where each ends.
    """
    starts = groups.starts.astype(np.int64)
    targets, sources = new_slots[groups.targets], new_slots[groups.sources]
    bundle_counts = np.maximum(-((starts[:-1] - starts[1:]) // _BUNDLE_TERMS), 1)
    depths = _depths(targets, starts, sources, np.zeros(new_slots.max() // LANES + 1, np.int64))
    count = int(bundle_counts.sum())
    slots = np.zeros((count, _BUNDLE_TERMS + 1), np.uint32)
    weights = aligned_zeros(count * _BUNDLE_TERMS * LANES).reshape(count, _BUNDLE_TERMS, LANES)

    order = np.lexsort((bundle_counts, depths))
    ends = np.empty_like(order)
    ends[order] = bundle_counts[order].cumsum()
    slots[ends - 1, _BUNDLE_TERMS] = targets
    # The padding comes first, since the last terms are those that a group waits for.
    shifts = (ends * _BUNDLE_TERMS - starts[1:]).repeat(starts[1:] - starts[:-1])
    bundle, term = np.divmod(np.arange(len(sources)) + shifts, _BUNDLE_TERMS)
    slots[bundle, term], weights[bundle, term] = sources, groups.weights
    return Program(slots, weights)


@njit(cache=True)
def _depths(targets: np.ndarray, starts: np.ndarray, sources: np.ndarray, vector_depths: np.ndarray) -> np.ndarray:
    """Return the length of the longest chain of groups that ends in each. `vector_depths` starts at zero."""
    depths = np.empty(len(targets), np.int64)
    for group in range(len(targets)):
        deepest = 0
        for term in range(starts[group], starts[group + 1]):
            deepest = max(deepest, vector_depths[sources[term] // LANES])
        depths[group] = vector_depths[targets[group] // LANES] = deepest + 1
    return depths


@intrinsic
def _run_bundles(_: Any, slots: Any, weights: Any, work: Any) -> Any:
    """Run a program in vector operations, which numba would not find by itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(64)
        slot_array, weight_array, work_array = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, arguments, strict=True)
        )
        rows = builder.bitcast(weight_array.data, vector.as_pointer())
        zeros, first_lane = ir.Constant(vector, None), ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        running = cgutils.alloca_once_value(builder, zeros)

        def element(data: Any, bundle: Any, width: int, column: int) -> Any:
            place = builder.add(builder.mul(bundle, index(width)), index(column))
            return builder.load(builder.gep(data, [place]), align=4)

        def slot(bundle: Any, column: int) -> Any:
            return builder.zext(element(slot_array.data, bundle, _BUNDLE_TERMS + 1, column), index)

        with cgutils.for_range(builder, builder.extract_value(slot_array.shape, 0)) as loop:
            total = builder.load(running)
            for term in range(_BUNDLE_TERMS):
                value = builder.load(builder.gep(work_array.data, [slot(loop.index, term)]))
                spread = builder.shuffle_vector(builder.insert_element(zeros, value, index(0)), zeros, first_lane)
                product = builder.fmul(element(rows, loop.index, _BUNDLE_TERMS, term), spread, flags=["contract"])
                total = builder.fadd(total, product, flags=["contract"])
            builder.store(total, running)
            target = slot(loop.index, _BUNDLE_TERMS)
            with builder.if_then(builder.icmp_unsigned("!=", target, index(0))):
                address = builder.bitcast(builder.gep(work_array.data, [target]), vector.as_pointer())
                builder.store(total, address, align=8)
                builder.store(zeros, running)
        return context.get_dummy_value()

    return types.none(slots, weights, work), generate


@njit(inline="always")
def run(program: Program, work: np.ndarray) -> None:
    _run_bundles(program.slots, program.weights, work)  # pyright: ignore[reportCallIssue]
