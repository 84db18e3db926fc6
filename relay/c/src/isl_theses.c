/* The detectors of Marchesan (2016). */
#include <math.h>

#include "isl_detector.h"

/* Dilates the signal if `sign` is 1, and erodes it if -1. */
static float extreme(isl_context *context, float value, float sign, uint32_t size) {
    const isl_history past = isl_remember(context, value, size);
    float highest = sign * value;
    for (uint32_t k = 0; k < size; k++) highest = isl_max(highest, sign * past.values[k]);
    return sign * highest;
}

bool isl_decide_morphology(const void *settings, isl_context *context) {
    const isl_morphology *relay = settings;
    const uint32_t size = isl_frames_in(context, relay->element_s) + 1;
    const float signs[4] = {-1.0f, 1.0f, 1.0f, -1.0f};
    float open_close = context->deviation_hz, close_open = context->deviation_hz;
    for (int k = 0; k < 4; k++) {
        open_close = extreme(context, open_close, signs[k], size);
        close_open = extreme(context, close_open, -signs[k], size);
    }
    const float size_hz = fabsf(open_close + close_open) / 2.0f;
    context->measured = size_hz;
    return isl_held(context, size_hz > relay->delayed_hz, isl_frames_in(context, relay->delay_s)) ||
           size_hz > relay->instant_hz;
}

bool isl_decide_oscillation(const void *settings, isl_context *context) {
    const isl_oscillation *relay = settings;
    const float now_hz = context->deviation_hz, lag_s = relay->lag_s;
    const isl_history past_hz = isl_remember_for(context, now_hz, 2.0f * lag_s);
    const float swing_hz = isl_oscillation_hz(now_hz, isl_lagged(context, past_hz, lag_s),
                                              isl_lagged(context, past_hz, 2.0f * lag_s), lag_s);
    context->measured = swing_hz;
    return isl_held(context, fabsf(now_hz) > relay->arm_hz && swing_hz < relay->threshold_hz,
                    isl_frames_in(context, relay->delay_s));
}

bool isl_decide_svd_lda(const void *settings, isl_context *context) {
    const isl_svd_lda *relay = settings;
    const isl_history past_hz = isl_remember_for(context, context->deviation_hz, relay->window_s);
    const float first_hz = isl_lagged(context, past_hz, relay->window_s);
    const bool armed =
        context->frames_before >= isl_frames_in(context, relay->window_s) && fabsf(first_hz) > relay->arm_hz;
    float projection = 0.0f;
    for (uint32_t k = 0; k < relay->points; k++) {
        const float lag_s = relay->window_s * (float)(relay->points - 1 - k) / (float)relay->points;
        projection += relay->weights[k] * fabsf(isl_lagged(context, past_hz, lag_s) - first_hz);
    }
    context->measured = projection;
    return isl_held(context, armed && projection > relay->threshold, isl_frames_in(context, relay->delay_s));
}
