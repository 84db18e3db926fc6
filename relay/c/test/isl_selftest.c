#include "isl_selftest.h"

#include <math.h>

/* Rates and ratios magnify the rounding of single precision. */
static float tolerance(int index) {
    switch (index) {
    case ISL_FREQUENCY_HZ:
    case ISL_VOLTAGE_PU:
    case ISL_ACTIVE_POWER_PU:
    case ISL_REACTIVE_POWER_PU:
        return 1e-4f;
    case ISL_OSCILLATION_HZ:
    case ISL_DF_DP_HZ_PU:
        return 0.1f;
    default:
        return 5e-3f;
    }
}

static unsigned differences(const isl_relay *relay, const isl_checkpoint *expected) {
    const float *frame = isl_frame(relay);
    unsigned count = !frame || isl_health(relay) != expected->health;
    for (int k = 0; frame && k < ISL_INDEX_COUNT; k++) {
        const float size = k == ISL_FREQUENCY_HZ ? 0.0f : fabsf(expected->frame[k]);
        count += !(fabsf(frame[k] - expected->frame[k]) <= tolerance(k) * (1.0f + size));
    }
    return count;
}

unsigned isl_selftest(isl_relay *relay, const isl_golden_case *golden) {
    unsigned failures = isl_init(relay, &golden->config) != ISL_OK;
    uint32_t checked = 0;
    int32_t trip_sample = -1;
    for (uint32_t n = 0; n < golden->sample_count; n++) {
        float values[ISL_CHANNELS];
        for (int k = 0; k < ISL_CHANNELS; k++) {
            const float per_count = k < 3 ? golden->volts_per_count : golden->amperes_per_count;
            values[k] = golden->samples[n][k] == ISL_GOLDEN_MISSING ? NAN : per_count * golden->samples[n][k];
        }
        bool tripped = isl_step(relay, values, values + 3);
        if (n + 1 == golden->sample_count) tripped = isl_finish(relay);
        if (tripped && trip_sample < 0) trip_sample = (int32_t)(n - isl_trip_lag_samples(relay));
        if (checked < golden->checkpoint_count && golden->checkpoints[checked].sample == n)
            failures += differences(relay, &golden->checkpoints[checked++]);
    }
    const float frame_samples = golden->config.sample_rate_hz / (2.0f * golden->config.nominal_hz);
    failures += (trip_sample < 0) != (golden->trip_sample < 0);
    return failures + (fabsf((float)(trip_sample - golden->trip_sample)) > frame_samples + 1.0f);
}
