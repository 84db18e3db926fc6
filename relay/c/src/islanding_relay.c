/* From one sample to the trip flag. */
#include "islanding_relay.h"

#include <math.h>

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
    relay->samples_since_frame = relay->trip_lag_samples = 0;
    if (!relay->ready) return status;

    const float phase_v = config->kv * 1e3f / sqrtf(3.0f), per_cycle = config->sample_rate_hz / config->nominal_hz;
    relay->config = *config;
    relay->to_pu[0] = 1.0f / phase_v;
    relay->to_pu[1] = 3.0f * phase_v / (config->mva * 1e6f);
    relay->valid_run = relay->in_range_run = relay->cycle_samples = (uint32_t)ceilf(per_cycle);
    relay->dead_samples = (uint32_t)isl_max(ceilf(per_cycle / 16.0f), 2.0f);
    relay->no_voltage_run = relay->nothing_run = relay->dead_samples;
    isl_schedule_start(&relay->schedule, config->nominal_hz, config->sample_rate_hz);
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
}

/* A restart can find the detectors at work on the last frame. So this is left to the idle samples before the next. */
static void clear_detectors(isl_relay *relay) {
    relay->frames_before = 0;
    for (int k = 0; k < ISL_MODEL_COUNTERS; k++) relay->counters[k] = 0;
}

static void work(isl_relay *relay, isl_allowance allowance) {
    const isl_context frame = {.frame = relay->frame,
                               .deviation_hz = relay->frame[ISL_FREQUENCY_HZ] - relay->config.nominal_hz,
                               .frame_rate_hz = 2.0f * relay->config.nominal_hz,
                               .frames_before = relay->frames_before,
                               .counters = relay->counters,
                               .floats = relay->history,
                               .first = 0,
                               .end = 0};
    if (isl_schedule_work(&relay->schedule, &frame, allowance) && !relay->tripped) {
        relay->tripped = true;
        relay->trip_lag_samples = relay->samples_since_frame;
    }
}

bool isl_is_deciding(const isl_relay *relay) { return relay->ready && !isl_schedule_is_done(&relay->schedule); }

bool isl_finish(isl_relay *relay) {
    if (isl_is_deciding(relay)) work(relay, (isl_allowance){UINT32_MAX, 0});
    return relay->tripped;
}

static void begin_frame(isl_relay *relay, const isl_phasors *phasors) {
    /* The schedule leaves nothing over by now. If it ever did, a long call would be better than a lost decision. */
    isl_finish(relay);
    if (relay->indices.started) relay->frames_before += relay->frames_before < UINT32_MAX;
    isl_index_step(&relay->indices, phasors, relay->frame);
    relay->has_frame = true;
    relay->samples_since_frame = 0;
    isl_schedule_rewind(&relay->schedule);
}

static void measure(isl_relay *relay, const float pu[ISL_CHANNELS]) {
    float even[ISL_CHANNELS];
    isl_phasors phasors;
    isl_resampler_put(&relay->resampler, pu);
    while (isl_resampler_get(&relay->resampler, even)) {
        if (isl_phasor_step(&relay->phasors, even, &phasors)) begin_frame(relay, &phasors);
    }
}

bool isl_step(isl_relay *relay, const float voltage_v[3], const float current_a[3]) {
    if (!relay->ready) return false;
    float pu[ISL_CHANNELS];
    const bool measures = screen(relay, voltage_v, current_a, pu), restarts = measures && !relay->measuring;
    relay->measuring = measures;
    relay->has_frame = false;
    relay->samples_since_frame++;
    if (restarts) restart(relay);
    if (measures) measure(relay, pu);
    if (isl_is_deciding(relay)) {
        work(relay, isl_schedule_allowance(&relay->schedule, restarts, relay->has_frame));
    } else if (measures && !relay->indices.started) {
        clear_detectors(relay);
    }
    return relay->tripped;
}

uint32_t isl_trip_lag_samples(const isl_relay *relay) { return relay->trip_lag_samples; }

void isl_reset_trip(isl_relay *relay) { relay->tripped = false; }

unsigned isl_health(const isl_relay *relay) {
    if (!relay->ready) return ISL_INVALID;
    return (relay->valid_run < relay->cycle_samples ? ISL_INVALID : 0u) +
           (relay->in_range_run < relay->cycle_samples ? ISL_CLIPPED : 0u) +
           (relay->no_voltage_run >= relay->dead_samples ? ISL_DEAD : 0u);
}

const float *isl_frame(const isl_relay *relay) { return relay->has_frame ? relay->frame : 0; }
