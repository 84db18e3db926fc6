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

/* Starts all but the protection, unless `status` refuses it. */
static isl_status start(isl_relay *relay, const isl_config *config, isl_status status, uint32_t reading_cycles) {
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
    isl_schedule_start(&relay->schedule, config->nominal_hz, config->sample_rate_hz, reading_cycles);
    return ISL_OK;
}

static void count_run(uint32_t *run, bool holds, uint32_t limit) { *run = holds ? *run + (*run < limit) : 0; }

/* Whether all channels of a sample are valid, and whether all are near zero. */
typedef struct {
    bool valid, quiet;
} verdict;

/* Fills `pu`, and keeps the health. A NaN fails every comparison. */
static verdict screen(isl_relay *relay, const float voltage_v[3], const float current_a[3], float pu[ISL_CHANNELS]) {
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
    return (verdict){valid, quiet[0] && quiet[1]};
}

/* The places where a complete relay differs from a detector alone. */
#if ISL_MODEL_SETTINGS

static isl_status start_protected(isl_relay *relay, const isl_config *config, const isl_settings *settings,
                                  isl_status status) {
    if (status == ISL_OK && !(settings && settings->nominal_hz == config->nominal_hz)) status = ISL_NO_SETTINGS;
    if (status == ISL_OK) isl_protection_start(&relay->protection, settings, config->sample_rate_hz);
    return start(relay, config, status, isl_reading_cycles());
}

isl_status isl_init(isl_relay *relay, const isl_config *config) {
    return start_protected(relay, config, isl_exported_settings(config->nominal_hz), check(config));
}

isl_status isl_init_with_settings(isl_relay *relay, const isl_config *config, const isl_settings *settings) {
    int element;
    const isl_status status = isl_settings_fault(settings, &element) ? ISL_BAD_SETTINGS : check(config);
    return start_protected(relay, config, settings, status);
}

static isl_channels not_under(const float pu[ISL_CHANNELS], float limit_pu) {
    isl_channels channels = 0;
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) channels |= isl_channel_if(!(fabsf(pu[k]) < limit_pu), k);
    return channels;
}

/* Meters the sample, mends it for the detector, and returns the verdict on what that has left. */
static verdict protect(isl_relay *relay, float pu[ISL_CHANNELS], verdict raw) {
    if (isl_protection_step(&relay->protection, pu, raw.valid ? 0 : not_under(pu, ABSURD_PU))) relay->measuring = false;
    if (raw.valid && !isl_protection_repairs(&relay->protection)) return raw;
    return (verdict){!not_under(pu, ABSURD_PU), !not_under(pu, DEAD_PU)};
}

static bool is_reading(const isl_relay *relay) { return !isl_protection_is_done(&relay->protection); }

static isl_allowance read_on(isl_relay *relay, isl_allowance allowance) {
    return isl_protection_work(&relay->protection, allowance);
}

static void note_frame(isl_relay *relay) {
    isl_protection_note_frame(&relay->protection, isl_resampler_was_on_sample(&relay->resampler));
}

/* Several members measure unlike things, so their target counts the calls. */
static void take_call(isl_relay *relay) {
    const isl_schedule *schedule = &relay->schedule;
    isl_protection_take_call(&relay->protection, ISL_MODEL_MEMBERS > 1 ? (float)schedule->calls : schedule->measured);
}

static bool is_tripped(const isl_relay *relay) { return relay->ready && relay->protection.tripped; }

uint32_t isl_trip_lag_samples(const isl_relay *relay) {
    return is_tripped(relay) ? (uint32_t)(relay->protection.rise_sample - relay->protection.target.sample) : 0;
}

void isl_reset_trip(isl_relay *relay) { relay->protection.tripped = false; }

#else

isl_status isl_init(isl_relay *relay, const isl_config *config) { return start(relay, config, check(config), 0); }

#define protect(relay, pu, raw) (raw)
#define is_reading(relay) false
#define read_on(relay, allowance) (allowance)
#define note_frame(relay) ((void)0)

static void take_call(isl_relay *relay) {
    if (!relay->tripped) relay->trip_lag_samples = relay->samples_since_frame;
    relay->tripped = true;
}

static bool is_tripped(const isl_relay *relay) { return relay->tripped; }

uint32_t isl_trip_lag_samples(const isl_relay *relay) { return relay->trip_lag_samples; }

void isl_reset_trip(isl_relay *relay) { relay->tripped = false; }

#endif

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
    allowance = read_on(relay, allowance);
    if (is_reading(relay) || isl_schedule_is_done(&relay->schedule)) return;
    isl_context context = {.frame = relay->frame,
                           .deviation_hz = relay->frame[ISL_FREQUENCY_HZ] - relay->config.nominal_hz,
                           .frame_rate_hz = 2.0f * relay->config.nominal_hz,
                           .frames_before = relay->frames_before,
                           .counters = relay->counters,
                           .floats = relay->history,
                           .first = 0,
                           .end = 0,
                           .measured = 0.0f};
    if (isl_schedule_work(&relay->schedule, &context, allowance)) take_call(relay);
}

bool isl_is_deciding(const isl_relay *relay) {
    return relay->ready && (!isl_schedule_is_done(&relay->schedule) || is_reading(relay));
}

bool isl_finish(isl_relay *relay) {
    if (isl_is_deciding(relay)) work(relay, (isl_allowance){UINT32_MAX, 0});
    return is_tripped(relay);
}

static void begin_frame(isl_relay *relay, const isl_phasors *phasors) {
    /* The schedule leaves nothing over by now. If it ever did, a long call would be better than a lost decision. */
    if (!isl_schedule_is_done(&relay->schedule)) isl_finish(relay);
    note_frame(relay);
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
    const verdict mended = protect(relay, pu, screen(relay, voltage_v, current_a, pu));
    count_run(&relay->nothing_run, mended.quiet, relay->dead_samples);
    const bool measures = ISL_MODEL_MEMBERS > 0 && mended.valid && relay->nothing_run < relay->dead_samples;
    const bool restarts = measures && !relay->measuring;
    relay->measuring = measures;
    relay->has_frame = false;
    relay->samples_since_frame++;
    if (restarts) restart(relay);
    if (measures) measure(relay, pu);
    if (isl_schedule_is_done(&relay->schedule) && measures && !relay->indices.started) clear_detectors(relay);
    if (isl_is_deciding(relay)) work(relay, isl_schedule_allowance(&relay->schedule, restarts, relay->has_frame));
    return is_tripped(relay);
}

unsigned isl_health(const isl_relay *relay) {
    if (!relay->ready) return ISL_INVALID;
    return (relay->valid_run < relay->cycle_samples ? ISL_INVALID : 0u) +
           (relay->in_range_run < relay->cycle_samples ? ISL_CLIPPED : 0u) +
           (relay->no_voltage_run >= relay->dead_samples ? ISL_DEAD : 0u);
}

const float *isl_frame(const isl_relay *relay) { return relay->has_frame ? relay->frame : 0; }
