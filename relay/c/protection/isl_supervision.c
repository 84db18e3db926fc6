#include "isl_supervision.h"

#define STUCK_PU 0.1f /* a flat channel under this may be a dead one with an offset, so the wiring's checks judge it */
#define STUCK_READINGS 2
/* A channel that moves again needs a whole window, and one more reading for the frequency. */
#define SETTLING_READINGS (ISL_WINDOW_READINGS + 1)
/* A fault that recurs within the first time, and goes on doing so for the second, is a repeated one. */
#define INVALID_WITHIN_S 0.7f
#define INVALID_LASTING_S 0.8f
#define GAPS_WITHIN_S 0.2f
#define GAPS_LASTING_S 0.3f
#define CLEAR_POWER_PU 0.03f
#define POWER_READINGS 8

void isl_repair_sample(isl_repairs repairs, float sample[ISL_CHANNELS]) {
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        if (isl_holds(repairs.is_negated, k)) sample[k] = -sample[k];
    }
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        if (isl_holds(repairs.is_rebuilt, k)) sample[k] = -(sample[isl_next(k)] + sample[isl_previous(k)]);
    }
}

void isl_repair_phasors(isl_repairs repairs, const isl_complex phasors[ISL_CHANNELS],
                        isl_complex mended[ISL_CHANNELS]) {
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++)
        mended[k] = isl_holds(repairs.is_negated, k) ? isl_scaled(phasors[k], -1.0f) : phasors[k];
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        if (isl_holds(repairs.is_rebuilt, k)) mended[k] = isl_implied(mended, k);
    }
}

void isl_supervisor_start(isl_supervisor *supervisor, float nominal_hz, bool plant_can_import) {
    *supervisor = (isl_supervisor){.plant_can_import = plant_can_import};
    supervisor->invalid_within = isl_readings_in(INVALID_WITHIN_S, nominal_hz);
    supervisor->invalid_lasting = isl_readings_in(INVALID_LASTING_S, nominal_hz);
    supervisor->gaps_within = isl_readings_in(GAPS_WITHIN_S, nominal_hz);
    supervisor->gaps_lasting = isl_readings_in(GAPS_LASTING_S, nominal_hz);
}

/* Returns NaN where it is unknown. */
static float power_pu(const isl_reading *reading, const isl_findings *findings) {
    if (!findings->has_voltages || !findings->has_currents || findings->is_spoilt) return NAN;
    isl_complex mended[ISL_CHANNELS];
    isl_repair_phasors(findings->repairs, reading->phasors, mended);
    float sum_pu = 0.0f;
    for (int phase = 0; phase < 3; phase++) sum_pu += isl_times(mended[phase], isl_conjugate(mended[3 + phase])).re;
    return sum_pu / 3.0f;
}

/* A plant that cannot import, and seems to, has all its CTs reversed. One that has exported may be motoring. */
static bool are_all_reversed(isl_polarity_monitor *monitor, float power_pu, bool have_turned) {
    const bool imports = power_pu < -CLEAR_POWER_PU, exports = power_pu > CLEAR_POWER_PU;
    const bool keeps_importing = isl_pick_up(&monitor->imports, imports, POWER_READINGS);
    const bool keeps_exporting = isl_pick_up(&monitor->exports, exports, POWER_READINGS);
    const bool has_long_exported = isl_pick_up(&monitor->long_export, exports, ISL_DEAD_READINGS);
    const bool has_exported = isl_latch(&monitor->has_exported, keeps_exporting, false);
    return isl_latch(&monitor->is_reversed, (keeps_importing && !has_exported) || (have_turned && imports),
                     has_long_exported || (have_turned && exports));
}

static void plan_repairs(isl_supervisor *supervisor, const isl_reading *reading, const isl_wiring_faults *wiring,
                         isl_channels has_failed, isl_findings *findings) {
    findings->has_voltages = !isl_are_several(has_failed & ISL_VOLTAGES);
    findings->has_currents = !isl_are_several(has_failed & ISL_CURRENTS);
    const isl_channels can_be_rebuilt =
        isl_channels_if(findings->has_voltages, ISL_VOLTAGES) | isl_channels_if(findings->has_currents, ISL_CURRENTS);
    findings->repairs = (isl_repairs){has_failed & can_be_rebuilt, wiring->is_reversed};
    findings->is_spoilt = reading->has_gap & ~findings->repairs.is_rebuilt;
    if (supervisor->plant_can_import) return;
    if (are_all_reversed(&supervisor->polarity, power_pu(reading, findings), wiring->have_turned))
        findings->repairs.is_negated ^= ISL_CURRENTS;
}

/* A part of a voltage may be a real sag, which an inverter answers with balanced currents. So it still counts.
 * So does a lost phase at an idle plant, whose currents cannot show that the network is sound. */
static isl_channels blown_voltages(const isl_complex phasors[ISL_CHANNELS]) {
    isl_channels carries_nothing = 0;
    bool is_loaded = false;
    for (int phase = 0; phase < 3; phase++) {
        carries_nothing |= isl_channel_if(isl_squared(phasors[phase]) < ISL_NO_VOLTAGE_PU * ISL_NO_VOLTAGE_PU, phase);
        is_loaded = is_loaded || isl_squared(phasors[3 + phase]) > ISL_LIVE_CURRENT_PU * ISL_LIVE_CURRENT_PU;
    }
    return isl_channels_if(is_loaded, carries_nothing);
}

static isl_channels repeatedly_invalid(isl_supervisor *supervisor, isl_channels has_invalid) {
    const isl_channels recent = isl_drop_out_each(supervisor->recent_invalid, has_invalid, supervisor->invalid_within);
    return isl_channels_if(isl_pick_up(&supervisor->lasting_invalid, recent, supervisor->invalid_lasting), recent);
}

void isl_supervisor_step(isl_supervisor *supervisor, const isl_reading *reading, const isl_wiring_faults *wiring,
                         isl_findings *findings) {
    isl_channels is_large = 0;
    for (int k = 0; k < ISL_CHANNELS; k++) is_large |= isl_channel_if(fabsf(reading->last_value[k]) > STUCK_PU, k);
    const isl_channels is_long_flat = isl_pick_up_each(supervisor->flat, reading->is_flat, STUCK_READINGS);
    const isl_channels is_stuck = isl_drop_out_each(supervisor->settling, is_long_flat & is_large, SETTLING_READINGS);
    const isl_channels had_gap = isl_drop_out_each(supervisor->recent_gaps, reading->has_gap, supervisor->gaps_within);
    const isl_channels has_many_gaps = isl_pick_up_each(supervisor->lasting_gaps, had_gap, supervisor->gaps_lasting);
    plan_repairs(supervisor, reading, wiring, is_stuck | has_many_gaps | wiring->is_lost, findings);
    const isl_channels is_rebuilt = findings->repairs.is_rebuilt, stuck_voltages = is_stuck & ISL_VOLTAGES;

    findings->is_ignored = is_stuck | (is_rebuilt & (has_many_gaps | blown_voltages(reading->phasors)));
    if (isl_are_several(stuck_voltages)) findings->is_ignored |= reading->is_flat;
    findings->is_suspect = wiring->is_suspect || (reading->is_flat & is_large & ~is_rebuilt);

    const bool is_frozen = stuck_voltages && (is_long_flat & ISL_VOLTAGES) == ISL_VOLTAGES;
    const isl_channels is_open = isl_channels_if(!is_frozen, wiring->is_lost & ~is_stuck);
    findings->alarms[ISL_LOSS_OF_POTENTIAL] = is_open & ISL_VOLTAGES;
    findings->alarms[ISL_OPEN_CT] = is_open & ISL_CURRENTS;
    findings->alarms[ISL_REVERSED_CT] = findings->repairs.is_negated;
    findings->alarms[ISL_STUCK_CHANNEL] = isl_channels_if(!is_frozen, is_long_flat & is_large);
    findings->alarms[ISL_FROZEN] = isl_channels_if(is_frozen, is_long_flat);
    findings->alarms[ISL_INVALID_SAMPLES] = has_many_gaps | repeatedly_invalid(supervisor, reading->has_invalid);
}
