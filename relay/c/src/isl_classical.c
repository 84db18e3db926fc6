/* The frequency, voltage, vector-shift and ROCOF relays. */
#include <math.h>

#include "isl_detector.h"

bool isl_decide_limits(const void *settings, isl_context *context) {
    const isl_limits *relay = settings;
    const bool enabled = context->frame[ISL_VOLTAGE_PU] >= relay->min_voltage_pu;
    bool trip = false;
    for (const isl_limit *limit = relay->limits; limit < relay->limits + relay->count; limit++) {
        const float value = isl_index(context, limit->index);
        const bool outside = value < limit->low || value > limit->high;
        if (isl_held(context, enabled && outside, isl_frames_in(context, limit->delay_s))) {
            context->measured = limit->index == ISL_VECTOR_SHIFT_RAD ? fabsf(value) * (180.0f / ISL_PI) : value;
            trip = true;
        }
    }
    return trip;
}

bool isl_decide_rocof(const void *settings, isl_context *context) {
    const isl_rocof *relay = settings;
    const isl_history past_hz = isl_remember_for(context, context->deviation_hz, relay->window_s);
    const float rate_hz_s = (context->deviation_hz - isl_lagged(context, past_hz, relay->window_s)) / relay->window_s;
    const bool enabled = context->frame[ISL_VOLTAGE_PU] >= relay->min_voltage_pu;
    context->measured = fabsf(rate_hz_s);
    return isl_held(context, enabled && fabsf(rate_hz_s) > relay->threshold_hz_s, isl_frames_in(context, relay->delay_s));
}
