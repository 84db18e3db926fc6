/* Timers and memories. */
#include "isl_detector.h"

#include <math.h>

/* A setting rounded to four digits does not gain a frame. */
uint32_t isl_frames_in(const isl_context *context, float duration_s) {
    return (uint32_t)isl_max(ceilf(duration_s * context->frame_rate_hz - 0.02f), 0.0f);
}

bool isl_held(isl_context *context, bool condition, uint32_t steps) {
    uint32_t *run = context->counters++;
    *run = condition ? *run + (*run <= steps) : 0;
    return *run > steps;
}

isl_history isl_remember(isl_context *context, float value, uint32_t size) {
    uint32_t *newest = context->counters++;
    float *values = context->floats;
    context->floats += size;
    for (uint32_t k = 0; !context->frames_before && k < size; k++) values[k] = value;
    *newest = (*newest + 1) % size;
    values[*newest] = value;
    return (isl_history){values, size, *newest};
}

isl_history isl_remember_for(isl_context *context, float value, float span_s) {
    return isl_remember(context, value, isl_frames_in(context, span_s) + 2);
}

float isl_lagged(const isl_context *context, isl_history history, float lag_s) {
    const float lag = lag_s * context->frame_rate_hz, whole = floorf(lag);
    const float later = isl_past(history, (uint32_t)whole);
    return later + (lag - whole) * (isl_past(history, (uint32_t)whole + 1) - later);
}
