"""A list of sparse sums, packed so that one vector instruction serves the three phases of a bus or line."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

LANES = 4


class Program(NamedTuple):
    """Group `g` writes LANES slots from `targets[g]` on; any beyond its own are written again by the next.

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
def pack(starts: np.ndarray, sources: np.ndarray, weights: np.ndarray, first_result: int) -> Program:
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
    return Program(targets[:groups], group_starts[: groups + 1], packed_sources[:terms], packed_weights[:terms])


@intrinsic
def _multiply_add(_: Any, total: Any, weights: Any, term: Any, value: Any) -> Any:
    """Return `total + weights[term] * value` as one vector operation, which numba would not find by itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        row = builder.load(builder.gep(builder.bitcast(data, vector.as_pointer()), [arguments[2]]), align=8)
        sums = spread = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            sums = builder.insert_element(sums, builder.extract_value(arguments[0], lane), index(lane))
            spread = builder.insert_element(spread, arguments[3], index(lane))
        sums = builder.fadd(sums, builder.fmul(row, spread, flags=["contract"]), flags=["contract"])
        lanes = [builder.extract_element(sums, index(lane)) for lane in range(LANES)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return total(total, weights, types.uint64, types.float64), generate


@njit(inline="always")
def run(program: Program, work: np.ndarray) -> None:
    """`work` needs LANES spare slots at its end."""
    targets, starts, sources, weights = program
    for group in range(len(targets)):
        total: Any = (0.0, 0.0, 0.0, 0.0)
        for term in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            total = _multiply_add(total, weights, term, work[sources[term]])  # pyright: ignore[reportCallIssue]
        for lane in range(LANES):
            work[np.uint64(targets[group] + lane)] = total[lane]
