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

#if ISL_MODEL_SETTINGS
static bool is_same_text(const char *a, const char *b) {
    while (*a && *a == *b) a++, b++;
    return *a == *b;
}

static bool is_near(float value, float expected, float allowed) {
    return isnan(expected) ? isnan(value) : fabsf(value - expected) <= allowed;
}

static unsigned target_differences(const isl_target *target, const isl_golden_case *golden) {
    const isl_target *expected = &golden->target;
    if (!target) return golden->trip_sample >= 0;
    unsigned count = !is_same_text(target->element, expected->element) || target->required != expected->required;
    count += !is_same_text(target->unit, expected->unit) || !is_near(target->pickup, expected->pickup, 0.0f);
    /* Rounding can move a trip by a half cycle, in which the quantity changes. */
    if (target->sample != (uint64_t)golden->trip_sample) return count;
    const bool is_score = is_same_text(target->element, "detector");
    const float allowed = is_score ? 0.02f * (1.0f + fabsf(expected->measured)) : 1e-3f;
    count += !is_near(target->measured, expected->measured, allowed);
    return count + !is_same_text(target->phase, expected->phase);
}
#endif

unsigned isl_selftest(isl_relay *relay, const isl_golden_case *golden) {
    unsigned failures = isl_init(relay, &golden->config) != ISL_OK;
    uint32_t checked = 0;
    int32_t rise_sample = -1;
#if ISL_MODEL_SETTINGS
    unsigned alarms = 0;
#endif
    for (uint32_t n = 0; n < golden->sample_count; n++) {
        float values[ISL_CHANNELS];
        for (int k = 0; k < ISL_CHANNELS; k++) {
            const float per_count = k < 3 ? golden->volts_per_count : golden->amperes_per_count;
            values[k] = golden->samples[n][k] == ISL_GOLDEN_MISSING ? NAN : per_count * golden->samples[n][k];
        }
        bool tripped = isl_step(relay, values, values + 3);
        if (n + 1 == golden->sample_count) tripped = isl_finish(relay);
        if (tripped && rise_sample < 0) rise_sample = (int32_t)n;
        if (checked < golden->checkpoint_count && golden->checkpoints[checked].sample == n)
            failures += differences(relay, &golden->checkpoints[checked++]);
#if ISL_MODEL_SETTINGS
        alarms |= isl_alarms(relay);
        if (n + 1 == golden->sample_count)
            failures += (alarms != golden->alarms) + target_differences(isl_trip_target(relay), golden);
#endif
    }
    const int32_t trip_sample = rise_sample < 0 ? -1 : rise_sample - (int32_t)isl_trip_lag_samples(relay);
    const float frame_samples = golden->config.sample_rate_hz / (2.0f * golden->config.nominal_hz);
    failures += (trip_sample < 0) != (golden->trip_sample < 0);
    return failures + (fabsf((float)(trip_sample - golden->trip_sample)) > frame_samples + 1.0f);
}
