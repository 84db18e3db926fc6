/* The nearest-window detector of Gomes (2016).
 *
 * A row of the window is compared with all stored windows in the frame that brings it, and the squares are kept.
 * So the frame that ends the window has only its own rows left to do.
 */
#include <math.h>

#include "isl_detector.h"

#define FEATURES 10
#define HISTORY_FRAMES 3
enum { NON_ISLAND, SUSPECT, ISLAND };
/* The first counters. This frame brings the rows from FIRST_ROW up to END_ROW. */
enum { FRAMES_IN_WINDOW, FIRST_ROW, END_ROW, NEAREST, OWN_COUNTERS };

typedef struct {
    uint32_t *counters;
    float *least_squares, *window, *squares;
} search;

static search take_search(const isl_damicore *relay, isl_context *context) {
    float *window = context->floats + 1, *squares = window + relay->rows * FEATURES;
    const search result = {context->counters, context->floats, window, squares};
    context->counters += OWN_COUNTERS;
    context->floats = squares + relay->count;
    return result;
}

bool isl_take_rows(const void *settings, isl_context *context) {
    const isl_damicore *relay = settings;
    const search state = take_search(relay, context);
    isl_history past[FEATURES];
    for (int k = 0; k < FEATURES; k++) past[k] = isl_remember(context, isl_index(context, k), HISTORY_FRAMES);

    const uint32_t frames = isl_frames_in(context, relay->window_s), seen = ++state.counters[FRAMES_IN_WINDOW];
    const float frames_left = frames > seen ? (float)(frames - seen) : 0.0f;
    if (seen >= frames) state.counters[FRAMES_IN_WINDOW] = 0;
    uint32_t row = state.counters[FIRST_ROW] = seen == 1 ? 0 : state.counters[END_ROW];
    for (; row < relay->rows; row++) {
        const float lag_s = relay->window_s / (float)relay->rows * (float)(relay->rows - 1 - row);
        const float age = lag_s * context->frame_rate_hz - frames_left;
        if (age < 0.0f) break;
        for (int k = 0; k < FEATURES; k++)
            state.window[row * FEATURES + k] = isl_between(past[k], age) / relay->scales[k];
    }
    state.counters[END_ROW] = row;
    return false;
}

static void add_row(const isl_damicore *relay, search state, uint32_t row, uint32_t first, uint32_t end) {
    float values[FEATURES];
    ISL_UNROLLED
    for (int k = 0; k < FEATURES; k++) values[k] = state.window[row * FEATURES + k];
    for (uint32_t stored = first; stored < end; stored++) {
        const float *other = relay->windows + (row * relay->count + stored) * FEATURES;
        float squares = row ? state.squares[stored] : 0.0f;
        ISL_UNROLLED
        for (int k = 0; k < FEATURES; k++) squares += (values[k] - other[k]) * (values[k] - other[k]);
        state.squares[stored] = squares;
    }
}

bool isl_compare_rows(const void *settings, isl_context *context) {
    const search state = take_search(settings, context);
    for (uint32_t row = state.counters[FIRST_ROW]; row < state.counters[END_ROW]; row++)
        add_row(settings, state, row, context->first, context->end);
    if (state.counters[FRAMES_IN_WINDOW]) return false;

    float least = context->first ? *state.least_squares : INFINITY;
    for (uint32_t stored = context->first; stored < context->end; stored++) {
        if (state.squares[stored] < least) {
            least = state.squares[stored];
            state.counters[NEAREST] = stored;
        }
    }
    *state.least_squares = least;
    return false;
}

bool isl_decide_damicore(const void *settings, isl_context *context) {
    const isl_damicore *relay = settings;
    const search state = take_search(relay, context);
    if (state.counters[FRAMES_IN_WINDOW]) return false;

    context->counters += FEATURES; /* those of the histories */
    const int verdict = relay->classes[state.counters[NEAREST]];
    const bool alert = isl_held(context, relay->trip_alert >= 0 && verdict != NON_ISLAND, (uint32_t)relay->trip_alert);
    context->measured = verdict == ISLAND ? sqrtf(*state.least_squares) : NAN;
    return alert || context->measured < relay->min_dist;
}
