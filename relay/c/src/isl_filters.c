/* Butterworth filters, and the change to 64 samples a cycle. */
#include <math.h>

#include "isl_measure.h"

#define RATE_STEPS 256.0f

void isl_lowpass_start(isl_lowpass *filter, float cutoff_over_rate, float damping) {
    filter->warped = tanf(ISL_PI * cutoff_over_rate);
    filter->gain = 1.0f / (1.0f + filter->warped * (filter->warped + damping));
    for (int k = 0; k < ISL_CHANNELS; k++) filter->band[k] = filter->low[k] = 0.0f;
}

void isl_lowpass_step(isl_lowpass *filter, const float input[ISL_CHANNELS], float output[ISL_CHANNELS]) {
    const float gain = filter->gain, warped = filter->warped;
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        const float old_band = filter->band[k], old_low = filter->low[k];
        const float band = gain * (old_band + warped * (input[k] - old_low));
        const float low = old_low + warped * band;
        filter->band[k] = 2.0f * band - old_band;
        filter->low[k] = 2.0f * low - old_low;
        output[k] = low;
    }
}

float isl_smoother_gain(float cutoff_over_rate) {
    const float warped = tanf(ISL_PI * cutoff_over_rate);
    return warped / (1.0f + warped);
}

float isl_smooth(isl_smoother *smoother, float gain, float input, bool is_first) {
    if (is_first) smoother->input = smoother->output = input;
    const float change = gain * ((input - smoother->output) + (smoother->input - smoother->output));
    smoother->input = input;
    smoother->output += change;
    return change;
}

void isl_resampler_start(isl_resampler *resampler, float from_hz, float to_hz) {
    resampler->from = (int32_t)(from_hz * RATE_STEPS + 0.5f);
    resampler->due = resampler->to = (int32_t)(to_hz * RATE_STEPS);
    resampler->filters = from_hz > 1.05f * to_hz;
    if (resampler->filters) {
        isl_lowpass_start(&resampler->anti_alias[0], 0.3125f * to_hz / from_hz, 1.84775907f);
        isl_lowpass_start(&resampler->anti_alias[1], 0.3125f * to_hz / from_hz, 0.76536686f);
    }
    for (int age = 0; age < 5; age++) {
        for (int k = 0; k < ISL_CHANNELS; k++) resampler->past[age][k] = 0.0f;
    }
}

void isl_resampler_put(isl_resampler *resampler, const float sample[ISL_CHANNELS]) {
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        ISL_UNROLLED
        for (int age = 4; age > 0; age--) resampler->past[age][k] = resampler->past[age - 1][k];
        resampler->past[0][k] = sample[k];
    }
    for (int section = 0; resampler->filters && section < 2; section++)
        isl_lowpass_step(&resampler->anti_alias[section], resampler->past[0], resampler->past[0]);
    resampler->due -= resampler->to;
}

/* `due` is how far the next output lies after the newest input, with `to` for one input's step. */
static void interpolate(const isl_resampler *resampler, float sample[ISL_CHANNELS]) {
    const float x = 1.0f + (float)resampler->due / (float)resampler->to;
    const float weights[4] = {(x + 1.0f) * x * (x - 1.0f) / 6.0f, -(x + 1.0f) * x * (x - 2.0f) / 2.0f,
                              (x + 1.0f) * (x - 1.0f) * (x - 2.0f) / 2.0f, -x * (x - 1.0f) * (x - 2.0f) / 6.0f};
    for (int k = 0; k < ISL_CHANNELS; k++) {
        float sum = 0.0f;
        ISL_UNROLLED
        for (int age = 0; age < 4; age++) sum += weights[age] * resampler->past[age + 1][k];
        sample[k] = sum;
    }
}

bool isl_resampler_get(isl_resampler *resampler, float sample[ISL_CHANNELS]) {
    if (resampler->due > 0) return false;
    if (resampler->from == resampler->to) {
        for (int k = 0; k < ISL_CHANNELS; k++) sample[k] = resampler->past[0][k];
    } else {
        interpolate(resampler, sample);
    }
    resampler->due += resampler->from;
    return true;
}
