/* Continues the nominal sine through the two valid samples before a gap. */
#include "isl_meter.h"

/* A longer guess would magnify the noise of the two samples that it rests on. */
#define MOST_SAMPLES 4.0f
#define MOST_CYCLES 0.125f

void isl_bridge_start(isl_bridge *bridge, float samples_per_cycle) {
    *bridge = (isl_bridge){.last_invalid = ISL_ALL_CHANNELS, .before_last_invalid = ISL_ALL_CHANNELS};
    bridge->twice_cosine = 2.0f * cosf(2.0f * ISL_PI / samples_per_cycle);
    bridge->longest = (uint8_t)isl_min(MOST_CYCLES * samples_per_cycle, MOST_SAMPLES);
}

static isl_channels fill(isl_bridge *bridge, float sample[ISL_CHANNELS], isl_channels invalid) {
    isl_channels gaps = 0;
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        if (!isl_holds(invalid, k)) continue;
        if (!isl_holds(bridge->last_invalid, k))
            bridge->left[k] = isl_holds(bridge->before_last_invalid, k) ? 0 : bridge->longest;
        if (bridge->left[k]) {
            bridge->left[k]--;
            sample[k] = bridge->twice_cosine * bridge->last[k] - bridge->before_last[k];
        } else {
            sample[k] = NAN;
            gaps |= 1u << k;
        }
    }
    return gaps;
}

isl_channels isl_bridge_step(isl_bridge *bridge, float sample[ISL_CHANNELS], isl_channels invalid) {
    const isl_channels gaps = invalid ? fill(bridge, sample, invalid) : 0;
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        bridge->before_last[k] = bridge->last[k];
        bridge->last[k] = sample[k];
    }
    bridge->before_last_invalid = bridge->last_invalid;
    bridge->last_invalid = invalid;
    return gaps;
}
