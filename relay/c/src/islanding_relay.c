/* From one sample to the trip flag. */
#include "islanding_relay.h"

#include <math.h>

#include "isl_detector.h"

#define DEAD_PU 0.07f
#define ABSURD_PU 1e4f

static bool is_positive(float value) { return value > 0.0f && isfinite(value); }

static isl_status check(const isl_config *config) {
    if (config->nominal_hz != 50.0f && config->nominal_hz != 60.0f) return ISL_BAD_FREQUENCY;
    if (!is_positive(config->kv) || !is_positive(config->mva)) return ISL_BAD_RATING;
    if (!(config->sample_rate_hz >= 9.0f * config->nominal_hz && config->sample_rate_hz <= 1e6f))
        return ISL_BAD_SAMPLE_RATE;
    if (!(config->full_scale_v >= 0.0f && config->full_scale_a >= 0.0f)) return ISL_BAD_FULL_SCALE;
    return ISL_OK;
}

isl_status isl_init(isl_relay *relay, const isl_config *config) {
    const isl_status status = check(config);
    relay->ready = status == ISL_OK;
    relay->measuring = relay->has_frame = relay->tripped = false;
    if (!relay->ready) return status;

    const float phase_v = config->kv * 1e3f / sqrtf(3.0f), per_cycle = config->sample_rate_hz / config->nominal_hz;
    relay->config = *config;
    relay->to_pu[0] = 1.0f / phase_v;
    relay->to_pu[1] = 3.0f * phase_v / (config->mva * 1e6f);
    relay->valid_run = relay->in_range_run = relay->cycle_samples = (uint32_t)ceilf(per_cycle);
    relay->no_voltage_run = relay->nothing_run = relay->dead_samples = (uint32_t)isl_max(ceilf(per_cycle / 16.0f), 2.0f);
    return ISL_OK;
}

static void count_run(uint32_t *run, bool holds, uint32_t limit) { *run = holds ? *run + (*run < limit) : 0; }

/* Fills `pu`, and returns whether the sample is to be measured. A NaN fails every comparison. */
static bool screen(isl_relay *relay, const float voltage_v[3], const float current_a[3], float pu[ISL_CHANNELS]) {
    const float full_scale[2] = {relay->config.full_scale_v, relay->config.full_scale_a};
    bool valid = true, clipped = false, quiet[2] = {true, true};
    ISL_UNROLLED
    for (int channel = 0; channel < ISL_CHANNELS; channel++) {
        const int kind = channel / 3;
        const float value = kind ? current_a[channel - 3] : voltage_v[channel];
        pu[channel] = value * relay->to_pu[kind];
        valid = valid && fabsf(pu[channel]) < ABSURD_PU;
        quiet[kind] = quiet[kind] && fabsf(pu[channel]) < DEAD_PU;
        clipped = clipped || (full_scale[kind] > 0.0f && fabsf(value) >= full_scale[kind]);
    }
    count_run(&relay->valid_run, valid, relay->cycle_samples);
    count_run(&relay->in_range_run, !(valid && clipped), relay->cycle_samples);
    count_run(&relay->no_voltage_run, quiet[0], relay->dead_samples);
    count_run(&relay->nothing_run, quiet[0] && quiet[1], relay->dead_samples);
    return valid && relay->nothing_run < relay->dead_samples;
}

static void restart(isl_relay *relay) {
    isl_resampler_start(&relay->resampler, relay->config.sample_rate_hz, ISL_CYCLE * relay->config.nominal_hz);
    isl_phasor_start(&relay->phasors, relay->config.nominal_hz);
    isl_index_start(&relay->indices, relay->config.nominal_hz);
    relay->frame_count = 0;
    for (int k = 0; k < ISL_MODEL_COUNTERS; k++) relay->counters[k] = 0;
}

static void decide(isl_relay *relay) {
    isl_context context = {relay->frame,
                           relay->frame[ISL_FREQUENCY_HZ] - relay->config.nominal_hz,
                           2.0f * relay->config.nominal_hz,
                           relay->frame_count,
                           relay->counters,
                           relay->history};
    for (int k = 0; k < ISL_MODEL_MEMBERS; k++) {
        if (isl_members[k].decide(isl_members[k].settings, &context)) relay->tripped = true;
    }
    relay->frame_count += relay->frame_count < UINT32_MAX;
}

bool isl_step(isl_relay *relay, const float voltage_v[3], const float current_a[3]) {
    float pu[ISL_CHANNELS], even[ISL_CHANNELS];
    isl_phasors phasors;
    relay->has_frame = false;
    if (!relay->ready || !screen(relay, voltage_v, current_a, pu)) {
        relay->measuring = false;
        return relay->tripped;
    }
    if (!relay->measuring) restart(relay);
    relay->measuring = true;

    isl_resampler_put(&relay->resampler, pu);
    while (isl_resampler_get(&relay->resampler, even)) {
        if (isl_phasor_step(&relay->phasors, even, &phasors)) {
            isl_index_step(&relay->indices, &phasors, relay->frame);
            relay->has_frame = true;
            decide(relay);
        }
    }
    return relay->tripped;
}

void isl_reset_trip(isl_relay *relay) { relay->tripped = false; }

unsigned isl_health(const isl_relay *relay) {
    if (!relay->ready) return ISL_INVALID;
    return (relay->valid_run < relay->cycle_samples ? ISL_INVALID : 0u) +
           (relay->in_range_run < relay->cycle_samples ? ISL_CLIPPED : 0u) +
           (relay->no_voltage_run >= relay->dead_samples ? ISL_DEAD : 0u);
}

const float *isl_frame(const isl_relay *relay) { return relay->has_frame ? relay->frame : 0; }
