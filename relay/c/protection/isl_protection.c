#include "isl_protection.h"

#define REPAIR_LAG_READINGS 2

enum { READ, CHANGES, WIRING, SUPERVISE, QUANTITIES, DECIDE, STAGE_COUNT };

/* Work that was put off can call for a trip after a later cause has. The earliest takes the target, as in Python. */
static void trip(isl_protection *protection, const isl_target *target, uint64_t sample, isl_cause cause) {
    const uint64_t standing = protection->target.sample;
    if (protection->tripped && (sample > standing || (sample == standing && cause > protection->cause))) return;
    if (!protection->tripped) protection->rise_sample = protection->sample;
    protection->tripped = true;
    protection->cause = cause;
    protection->target = *target;
    protection->target.sample = sample;
    protection->permissive.normal = 0;
    if (sample > protection->reading_sample) {
        protection->permissive.spoils_next = true;
    } else if (!isl_protection_is_done(protection)) {
        protection->permissive.spoils_reading = true;
    }
}

static void read_meter(isl_protection *protection) { isl_meter_read(&protection->meter, &protection->reading); }

static void measure_changes(isl_protection *protection) {
    isl_change_step(&protection->change_meter, protection->reading.phasors, &protection->changes);
}

static void check_wiring(isl_protection *protection) {
    isl_wiring_step(&protection->wiring_monitor, &protection->reading, &protection->changes, &protection->wiring);
}

static bool is_same_mode(const isl_mode *a, const isl_mode *b) {
    const bool has_same_repairs =
        a->repairs.is_rebuilt == b->repairs.is_rebuilt && a->repairs.is_negated == b->repairs.is_negated;
    return has_same_repairs && a->lacks_inputs == b->lacks_inputs;
}

static void supervise(isl_protection *protection) {
    isl_findings *findings = &protection->findings;
    isl_supervisor_step(&protection->supervisor, &protection->reading, &protection->wiring, findings);
    const isl_mode mode = {findings->repairs, !findings->has_voltages || !findings->has_currents};
    const bool has_changed = !is_same_mode(&mode, &protection->found_mode);
    const bool is_changing = isl_drop_out(&protection->mode_changing, has_changed, REPAIR_LAG_READINGS);
    protection->found_mode = mode;
    protection->blocks_detector = findings->is_suspect || mode.lacks_inputs || is_changing;
    if (protection->frame_awaits_reading) protection->is_frame_blocked = protection->blocks_detector;
    protection->frame_awaits_reading = false;
}

static void measure_quantities(isl_protection *protection) {
    isl_quantity_step(&protection->quantity_meter, protection->reading.phasors, &protection->findings);
}

static void decide(isl_protection *protection) {
    const isl_settings *settings = &protection->settings;
    const isl_quantities *quantities = &protection->quantity_meter.latest;
    isl_target target;
    if (isl_elements_step(&protection->elements, settings, quantities, &protection->findings, &target))
        trip(protection, &target, protection->reading_sample, ISL_BY_READING);
    isl_permissive_step(&protection->permissive, &settings->reconnection, quantities, &protection->findings);
}

/* The cycles are bounds for a Cortex-M4, from the emulator. The last is for ISL_MOST_ELEMENTS. */
static const struct {
    void (*run)(isl_protection *protection);
    uint32_t cycles;
} stages[STAGE_COUNT] = {
    [READ] = {read_meter, 900},
    [CHANGES] = {measure_changes, 2100},
    [WIRING] = {check_wiring, 3400},
    [SUPERVISE] = {supervise, 1500},
    [QUANTITIES] = {measure_quantities, 3100},
    [DECIDE] = {decide, 3500},
};

uint32_t isl_reading_cycles(void) {
    uint32_t cycles = 0;
    for (uint32_t k = 0; k < STAGE_COUNT; k++) cycles += stages[k].cycles;
    return cycles;
}

bool isl_protection_is_done(const isl_protection *protection) { return protection->stage == STAGE_COUNT; }

isl_allowance isl_protection_work(isl_protection *protection, isl_allowance allowance) {
    for (; !isl_protection_is_done(protection); protection->stage++) {
        const uint32_t cycles = stages[protection->stage].cycles;
        if (cycles > allowance.spare && !allowance.owed) break;
        stages[protection->stage].run(protection);
        allowance = isl_allowance_less(allowance, cycles);
    }
    return allowance;
}

void isl_protection_start(isl_protection *protection, const isl_settings *settings, float sample_rate_hz) {
    const float nominal_hz = settings->nominal_hz;
    protection->settings = *settings;
    isl_bridge_start(&protection->bridge, sample_rate_hz / nominal_hz);
    isl_meter_start(&protection->meter, nominal_hz, sample_rate_hz);
    isl_change_start(&protection->change_meter);
    isl_wiring_start(&protection->wiring_monitor);
    isl_supervisor_start(&protection->supervisor, nominal_hz, settings->plant_can_import);
    isl_quantity_start(&protection->quantity_meter, settings);
    isl_elements_start(&protection->elements, settings, ISL_MODEL_MEMBERS > 0);
    isl_permissive_start(&protection->permissive, settings);
    protection->stage = STAGE_COUNT;
    protection->findings = (isl_findings){0};
    protection->found_mode = protection->coming_mode = protection->mode = (isl_mode){{0, 0}, false};
    protection->is_mode_due = protection->blocks_detector = protection->frame_awaits_reading = false;
    protection->transfer_trip = protection->tripped = false;
    protection->mode_changing = 0;
    protection->sample = UINT64_MAX; /* so that the first is 0 */
    protection->reading_sample = protection->target.sample = 0;
}

static void end_half_cycle(isl_protection *protection) {
    /* The schedule leaves nothing over by now. If it ever did, a long call would be better than a lost reading. */
    if (!isl_protection_is_done(protection)) isl_protection_work(protection, (isl_allowance){UINT32_MAX, 0});
    protection->coming_mode = protection->found_mode;
    protection->is_mode_due = !is_same_mode(&protection->coming_mode, &protection->mode);
    if (!isl_meter_turn(&protection->meter)) return;
    protection->stage = 0;
    protection->reading_sample = protection->sample;
    protection->permissive.spoils_reading = protection->permissive.spoils_next;
    protection->permissive.spoils_next = false;
}

static void take_transfer_trip(isl_protection *protection) {
    protection->permissive.spoils_next = true;
    if (protection->tripped) return;
    isl_target target;
    isl_target_start(&target, "transfer_trip");
    trip(protection, &target, protection->sample, ISL_BY_TRANSFER);
}

bool isl_protection_step(isl_protection *protection, float sample[ISL_CHANNELS], isl_channels invalid) {
    const bool changes_mode = protection->is_mode_due;
    if (changes_mode) protection->mode = protection->coming_mode;
    protection->is_mode_due = false;
    protection->sample++;
    if (protection->transfer_trip) take_transfer_trip(protection);
    const isl_channels gaps = isl_bridge_step(&protection->bridge, sample, invalid);
    if (isl_meter_step(&protection->meter, sample, invalid, gaps)) end_half_cycle(protection);
    if (isl_protection_repairs(protection)) isl_repair_sample(protection->mode.repairs, sample);
    return changes_mode;
}

/* A frame is blocked by the last reading at or before it, which may not have been worked out yet. */
void isl_protection_note_frame(isl_protection *protection, bool is_on_sample) {
    const bool is_reading_later = protection->reading_sample == protection->sample && !is_on_sample;
    protection->frame_sample = protection->sample;
    protection->frame_cause = is_on_sample ? ISL_BY_FRAME : ISL_BY_EARLIER_FRAME;
    protection->is_frame_blocked = protection->blocks_detector;
    protection->frame_awaits_reading = protection->stage <= SUPERVISE && !is_reading_later;
}

/* Returns the nearest threshold that the value has passed on its way from zero, or else the nearest of all. */
static float passed_threshold(float measured) {
    float nearest = NAN;
    bool has_passed = false;
    for (uint32_t k = 0; k < isl_model_evidence.count; k++) {
        const float threshold = isl_model_evidence.thresholds[k];
        const bool is_passed = threshold * measured >= 0.0f && fabsf(threshold) <= fabsf(measured);
        const bool is_nearer = !k || fabsf(threshold - measured) < fabsf(nearest - measured);
        if (is_passed == has_passed ? is_nearer : is_passed) nearest = threshold;
        has_passed = has_passed || is_passed;
    }
    return nearest;
}

void isl_protection_take_call(isl_protection *protection, float measured) {
    const bool is_too_late = protection->tripped && protection->frame_sample > protection->target.sample;
    if (protection->is_frame_blocked || is_too_late) return;
    isl_target target;
    isl_target_start(&target, "detector");
    target.unit = isl_model_evidence.unit;
    if (isl_model_evidence.count && isfinite(measured)) {
        target.measured = measured;
        target.pickup = passed_threshold(measured);
    }
    trip(protection, &target, protection->frame_sample, protection->frame_cause);
}
