/* From the phasors to the quantities that the elements compare with their pickups. A NaN fails every comparison. */
#include "isl_elements.h"

#define CORRECTED_RANGE 0.2f /* the window's loss of gain is made up for within this share of the nominal frequency */
#define LOADED_PU 0.1f       /* under this current, its ratios are mostly magnetising current and noise */

enum { ZERO, POSITIVE, NEGATIVE };

static const isl_complex unknown = {NAN, NAN};

void isl_quantity_start(isl_quantity_meter *meter, const isl_settings *settings) {
    const uint32_t rocof_readings = isl_readings_in(settings->rocof_window_s, settings->nominal_hz);
    meter->nominal_hz = settings->nominal_hz;
    meter->rocof_readings = rocof_readings ? rocof_readings : 1;
    meter->rocof_window_s = (float)meter->rocof_readings / (2.0f * settings->nominal_hz);
    isl_floating_phase_start(&meter->floating_phase, settings->nominal_hz);
    meter->first_counted = settings->voltages == ISL_BETWEEN_PHASES ? 3 : 0;
    meter->end_counted = settings->voltages == ISL_TO_GROUND ? 3 : ISL_PHASE_COUNT;
    meter->earlier_positive = unknown;
    meter->advance_rad = meter->zero_voltage_pu = NAN;
    meter->spoilt_advance = 0;
    meter->rocof_delay = (isl_delay){0, 0, 0};
    for (int age = 0; age < 2 * ISL_WINDOW_READINGS; age++) meter->recent_advances_rad[age] = NAN;
    for (int k = 0; k < ISL_QUANTITY_COUNT; k++) {
        meter->latest.values[k] = NAN;
        meter->latest.phases[k] = ISL_NO_PHASE;
    }
}

/* Fills the sizes of A, B, C, AB, BC and CA, which are all alike for a balanced set. */
static void with_differences(const isl_complex phases[3], float sizes_pu[ISL_PHASE_COUNT]) {
    for (int phase = 0; phase < 3; phase++) {
        sizes_pu[phase] = isl_size(phases[phase]);
        sizes_pu[3 + phase] = isl_size(isl_minus(phases[phase], phases[isl_next(phase)])) * 0.57735027f;
    }
}

/* Returns the place of the highest value if `sign` is 1, and of the lowest if -1. It passes over NaN. */
static int extreme(const float values[], int first, int end, float sign) {
    int best = first;
    for (int k = first + 1; k < end; k++) {
        if (sign * values[k] > sign * values[best] || isnan(values[best])) best = k;
    }
    return best;
}

static void set_with_phase(isl_quantity_meter *meter, isl_quantity quantity, float value, int phase) {
    meter->latest.values[quantity] = value;
    meter->latest.phases[quantity] = (int8_t)phase;
}

/* Measures what the positive sequence gained on the nominal rotation in the last half cycle. */
static void measure_frequency(isl_quantity_meter *meter, isl_complex positive, bool is_spoilt) {
    const float live_squared = ISL_LIVE_VOLTAGE_PU * ISL_LIVE_VOLTAGE_PU;
    const bool is_known = isl_squared(positive) >= live_squared && isl_squared(meter->earlier_positive) >= live_squared;
    const isl_complex turn = isl_times(positive, isl_conjugate(meter->earlier_positive));
    meter->earlier_positive = positive;
    if (!isl_drop_out(&meter->spoilt_advance, is_spoilt, 2))
        meter->advance_rad = is_known ? atan2f(turn.im, turn.re) : NAN;

    /* The deviation has more digits than the frequency. */
    const float deviation_hz = meter->nominal_hz * meter->advance_rad / ISL_PI;
    isl_delay_step(&meter->rocof_delay, meter->rocof_readings);
    meter->past_deviation_hz[meter->rocof_delay.newest] = deviation_hz;
    const float change_hz = deviation_hz - meter->past_deviation_hz[meter->rocof_delay.oldest];
    meter->latest.values[ISL_FREQUENCY] = meter->nominal_hz + deviation_hz;
    meter->latest.values[ISL_ROCOF] = fabsf(change_hz) / meter->rocof_window_s;
}

/* The gain in the last two cycles less that in the two before, which a steady frequency leaves zero. */
static void measure_vector_shift(isl_quantity_meter *meter, bool is_suspect) {
    float *recent_rad = meter->recent_advances_rad, shift_rad = 0.0f;
    ISL_UNROLLED
    for (int age = 2 * ISL_WINDOW_READINGS - 1; age > 0; age--) recent_rad[age] = recent_rad[age - 1];
    recent_rad[0] = is_suspect ? NAN : meter->advance_rad;
    for (int age = 0; age < ISL_WINDOW_READINGS; age++)
        shift_rad += recent_rad[age] - recent_rad[age + ISL_WINDOW_READINGS];
    meter->latest.values[ISL_VECTOR_SHIFT] = ISL_DEGREES_PER_RAD * fabsf(shift_rad);
}

/* Returns the inverse of the triangular window's gain at the measured frequency. */
static float gain_correction(float advance_rad) {
    if (!(fabsf(advance_rad) > 0.0f)) return 1.0f;
    const float angle_rad = isl_min(fabsf(advance_rad), CORRECTED_RANGE * ISL_PI), root = angle_rad / sinf(angle_rad);
    return root * root;
}

static void measure_voltages(isl_quantity_meter *meter, const isl_complex phasors[3], const isl_complex sequences[3],
                             isl_channels is_ignored) {
    isl_complex trusted[3];
    float sizes_pu[ISL_PHASE_COUNT];
    for (int phase = 0; phase < 3; phase++) trusted[phase] = isl_holds(is_ignored, phase) ? unknown : phasors[phase];
    with_differences(trusted, sizes_pu);
    const float correction = gain_correction(meter->advance_rad);
    const int lowest = extreme(sizes_pu, meter->first_counted, meter->end_counted, -1.0f);
    const int highest = extreme(sizes_pu, meter->first_counted, meter->end_counted, 1.0f);
    set_with_phase(meter, ISL_LOWEST_VOLTAGE, correction * sizes_pu[lowest], lowest);
    set_with_phase(meter, ISL_HIGHEST_VOLTAGE, correction * sizes_pu[highest], highest);
    meter->latest.values[ISL_POSITIVE_VOLTAGE] = correction * isl_size(sequences[POSITIVE]);
    meter->latest.values[ISL_NEGATIVE_VOLTAGE] = correction * isl_size(sequences[NEGATIVE]);
    meter->zero_voltage_pu = correction * isl_size(sequences[ZERO]);
}

/* A conductor that is open behind a delta-wye transformer leaves two of the currents equal. */
static void measure_currents(isl_quantity_meter *meter, const isl_complex currents[3], bool has_currents) {
    const float positive_pu = isl_size(isl_sequence(currents, POSITIVE));
    const float base_pu = has_currents && positive_pu > LOADED_PU ? positive_pu : NAN;
    float sizes_pu[ISL_PHASE_COUNT];
    with_differences(currents, sizes_pu);
    const int weakest = extreme(sizes_pu, 0, ISL_PHASE_COUNT, -1.0f);
    meter->latest.values[ISL_CURRENT_UNBALANCE] = isl_size(isl_sequence(currents, NEGATIVE)) / base_pu;
    set_with_phase(meter, ISL_WEAKEST_CURRENT, sizes_pu[weakest] / base_pu, weakest);
}

void isl_quantity_step(isl_quantity_meter *meter, const isl_complex phasors[ISL_CHANNELS],
                       const isl_findings *findings) {
    isl_complex mended[ISL_CHANNELS], sequences[3];
    isl_repair_phasors(findings->repairs, phasors, mended);
    for (int k = 0; k < 3; k++) sequences[k] = findings->has_voltages ? isl_sequence(mended, k) : unknown;
    const bool is_spoilt = findings->is_spoilt & ISL_VOLTAGES, is_rebuilt = findings->repairs.is_rebuilt & ISL_VOLTAGES;
    measure_frequency(meter, sequences[POSITIVE], is_spoilt);
    measure_vector_shift(meter, findings->is_suspect);
    if (!is_spoilt) measure_voltages(meter, phasors, sequences, findings->is_ignored);
    meter->latest.values[ISL_ZERO_VOLTAGE] = is_rebuilt ? NAN : meter->zero_voltage_pu;
    int phase;
    const float step_pu = isl_floating_phase_step(&meter->floating_phase, sequences, is_spoilt, is_rebuilt, &phase);
    set_with_phase(meter, ISL_ONE_PHASE_STEP, step_pu, phase);
    if (!(findings->is_spoilt & ISL_CURRENTS)) measure_currents(meter, mended + 3, findings->has_currents);
}
