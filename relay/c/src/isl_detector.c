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
    if (!context->frames_before) {
        ISL_IN_FOURS
        for (uint32_t k = 0; k < size; k++) values[k] = value;
    }
    *newest = (*newest + 1) % size;
    values[*newest] = value;
    return (isl_history){values, size, *newest};
}

isl_history isl_remember_for(isl_context *context, float value, float span_s) {
    return isl_remember(context, value, isl_frames_in(context, span_s) + 2);
}

float isl_between(isl_history history, float age) {
    const uint32_t whole = (uint32_t)age;
    const float later = isl_past(history, whole);
    return later + (age - (float)whole) * (isl_past(history, whole + 1) - later);
}

float isl_lagged(const isl_context *context, isl_history history, float lag_s) {
    return isl_between(history, lag_s * context->frame_rate_hz);
}

bool isl_stages_trip(const isl_stages *stages, isl_context *context, float score, float restraint) {
    bool trip = false;
    for (uint32_t stage = 0; stage < stages->count; stage++) {
        const uint32_t frames = isl_frames_in(context, stages->windows_s_and_thresholds[stage][0]);
        const float raised = stage + 1 < stages->count ? restraint : 0.0f;
        const float threshold = stages->windows_s_and_thresholds[stage][1] + raised;
        const isl_history past = isl_remember(context, score, frames ? frames : 1);
        float sum = 0.0f;
        ISL_IN_FOURS
        for (uint32_t k = 0; k < past.size; k++) sum += past.values[k];
        const float mean = sum / (float)past.size;
        if (context->frames_before >= past.size - 1 && mean > threshold) {
            context->measured = trip ? isl_max(context->measured, mean - threshold) : mean - threshold;
            trip = true;
        }
    }
    return trip;
}
