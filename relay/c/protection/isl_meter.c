/* Weighs two cycles with a triangle, as the P-class reference filter of IEEE C37.118.1 does.
 * Each half cycle's sums start from zero, so nothing drifts. */
#include "isl_meter.h"

#define TICKS_PER_HZ 256.0f
#define PLACES (ISL_WINDOW_READINGS + 1)

/* The triangle's weight at the start of each half cycle, newest first, and its change across it. */
static const struct {
    float weight, slope;
} triangle[ISL_WINDOW_READINGS] = {{0.5f, -0.5f}, {1.0f, -0.5f}, {0.5f, 0.5f}, {0.0f, 0.5f}};

void isl_meter_start(isl_meter *meter, float nominal_hz, float sample_rate_hz) {
    *meter = (isl_meter){0};
    meter->sample_ticks = (uint32_t)(TICKS_PER_HZ * 2.0f * nominal_hz);
    meter->half_cycle_ticks = (uint32_t)(TICKS_PER_HZ * sample_rate_hz + 0.5f);
    meter->tick_share = 1.0f / (float)meter->half_cycle_ticks;
    meter->scale = sqrtf(0.5f) * (float)meter->sample_ticks / (float)meter->half_cycle_ticks;
}

/* Returns exp(-j pi progress) by Taylor's series about the middle. It is good to single precision, and much quicker
 * than sinf and cosf. */
static isl_complex nominal_rotation(float progress) {
    static const float sine_terms[] = {-1.0f / 39916800, 1.0f / 362880, -1.0f / 5040, 1.0f / 120, -1.0f / 6, 1.0f};
    static const float cosine_terms[] = {-1.0f / 3628800, 1.0f / 40320, -1.0f / 720, 1.0f / 24, -1.0f / 2, 1.0f};
    const float angle_rad = ISL_PI * (progress - 0.5f), square = angle_rad * angle_rad;
    float sine = 1.0f / 6227020800.0f, cosine = 1.0f / 479001600;
    ISL_UNROLLED
    for (int k = 0; k < 6; k++) {
        sine = sine * square + sine_terms[k];
        cosine = cosine * square + cosine_terms[k];
    }
    return (isl_complex){-sine * angle_rad, -cosine};
}

bool isl_meter_step(isl_meter *meter, const float sample[ISL_CHANNELS], isl_channels invalid, isl_channels gaps) {
    isl_half_cycle *half = &meter->half_cycles[meter->filling];
    const float progress = (float)meter->ticks * meter->tick_share;
    const isl_complex rotation = nominal_rotation(progress), weighted = isl_scaled(rotation, progress);
    isl_channels differs = 0;
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        const float value = sample[k];
        differs |= isl_channel_if(value != half->last_value[k], k);
        half->last_value[k] = value;
        if (isl_holds(gaps, k)) continue;
        half->sums[k] = isl_plus(half->sums[k], isl_scaled(rotation, value));
        half->moments[k] = isl_plus(half->moments[k], isl_scaled(weighted, value));
    }
    const bool is_first = meter->ticks < meter->sample_ticks;
    if (!is_first) half->has_changed |= differs;
    half->has_invalid |= invalid;
    half->has_gap |= gaps;
    meter->ticks += meter->sample_ticks;
    return meter->ticks >= meter->half_cycle_ticks;
}

bool isl_meter_turn(isl_meter *meter) {
    meter->ticks -= meter->half_cycle_ticks;
    meter->filling = meter->filling + 1 < PLACES ? meter->filling + 1 : 0;
    /* Half a nominal cycle turns a phasor by 180 degrees; this sign takes that out. */
    meter->scale = -meter->scale;
    isl_half_cycle *half = &meter->half_cycles[meter->filling];
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) half->sums[k] = half->moments[k] = (isl_complex){0.0f, 0.0f};
    half->has_changed = half->has_invalid = half->has_gap = 0;
    meter->ended += meter->ended < ISL_WINDOW_READINGS;
    return meter->ended == ISL_WINDOW_READINGS;
}

static const isl_half_cycle *ended_half_cycle(const isl_meter *meter, uint32_t age) {
    return &meter->half_cycles[(meter->filling + PLACES - 1 - age) % PLACES];
}

void isl_meter_read(const isl_meter *meter, isl_reading *reading) {
    const isl_half_cycle *newest = ended_half_cycle(meter, 0);
    for (int k = 0; k < ISL_CHANNELS; k++) {
        reading->phasors[k] = (isl_complex){0.0f, 0.0f};
        reading->last_value[k] = newest->last_value[k];
    }
    reading->is_flat = ISL_ALL_CHANNELS & ~newest->has_changed;
    reading->has_invalid = newest->has_invalid;
    reading->has_gap = 0;
    float scale = meter->scale;
    for (uint32_t age = 0; age < ISL_WINDOW_READINGS; age++) {
        const isl_half_cycle *half = ended_half_cycle(meter, age);
        scale = -scale;
        const float weight = scale * triangle[age].weight, slope = scale * triangle[age].slope;
        ISL_UNROLLED
        for (int k = 0; k < ISL_CHANNELS; k++) {
            const isl_complex share = isl_plus(isl_scaled(half->sums[k], weight), isl_scaled(half->moments[k], slope));
            reading->phasors[k] = isl_plus(reading->phasors[k], share);
        }
        reading->has_gap |= half->has_gap;
    }
}
