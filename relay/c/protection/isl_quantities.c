/* From the phasors to the quantities that the elements compare with their pickups. A NaN fails every comparison. */
#include "isl_elements.h"

#define CORRECTED_RANGE 0.2f /* the window's loss of gain is made up for within this share of the nominal frequency */
#define LOADED_PU 0.1f       /* under this current, its ratios are mostly magnetising current and noise */
/* A step counts as one phase's own if its zero sequence, over its negative sequence, lies within these. */
#define LEAST_ZERO_OVER_NEGATIVE 0.3f
#define MOST_ZERO_OVER_NEGATIVE 8.0f
#define SAG_DEG 10.0f /* a step within this angle of the phase's own voltage is a sag or a swell */
/* A load or an earth fault makes its phase lag, up to a quarter turn. A step that way counts for this share. */
#define LOAD_DEG 95.0f
#define LOAD_SHARE 0.25f
#define STEP_VOLTAGE_PU 0.4f
#define DEGREES_PER_RAD (180.0f / ISL_PI)

enum { ZERO, POSITIVE, NEGATIVE };

static const isl_complex unknown = {NAN, NAN};

void isl_quantity_start(isl_quantity_meter *meter, const isl_settings *settings) {
    const uint32_t rocof_readings = isl_readings_in(settings->rocof_window_s, settings->nominal_hz);
    meter->nominal_hz = settings->nominal_hz;
    meter->rocof_readings = rocof_readings ? rocof_readings : 1;
    meter->rocof_window_s = (float)meter->rocof_readings / (2.0f * settings->nominal_hz);
    meter->step_readings = isl_readings_in(ISL_STEP_MEMORY_S, settings->nominal_hz);
    meter->first_counted = settings->voltages == ISL_BETWEEN_PHASES ? 3 : 0;
    meter->end_counted = settings->voltages == ISL_TO_GROUND ? 3 : ISL_PHASE_COUNT;
    meter->earlier_positive = meter->unbalance[0] = meter->unbalance[1] = unknown;
    meter->advance_rad = meter->zero_voltage_pu = NAN;
    meter->spoilt_advance = 0;
    meter->rocof_delay = meter->step_delay = (isl_delay){0, 0, 0};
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
    meter->latest.values[ISL_VECTOR_SHIFT] = DEGREES_PER_RAD * fabsf(shift_rad);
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

/* Keeps the zero and the negative sequence, as seen from the positive one. */
static void measure_unbalance(isl_quantity_meter *meter, const isl_complex sequences[3], bool is_rebuilt) {
    const float positive_pu = isl_size(sequences[POSITIVE]);
    const bool is_known = positive_pu > STEP_VOLTAGE_PU && !is_rebuilt;
    const isl_complex reference = isl_scaled(isl_conjugate(sequences[POSITIVE]), is_known ? 1.0f / positive_pu : NAN);
    meter->unbalance[0] = isl_times(sequences[ZERO], reference);
    meter->unbalance[1] = isl_times(sequences[NEGATIVE], reference);
}

/* Returns the phase whose third of the circle holds the zero sequence's angle against the negative one's. */
static int stepped_phase(isl_complex zero, isl_complex negative) {
    const isl_complex between = isl_times(zero, isl_conjugate(negative));
    if (between.re >= 0.5f * isl_size(between)) return 0;
    return between.im > 0.0f ? 1 : 2;
}

/* Measures the negative sequence that a change of one phase alone has added. An open conductor leaves its phase to
 * float, which adds equal zero and negative sequences. From beyond a delta winding, no zero sequence arrives. */
static void measure_one_phase_step(isl_quantity_meter *meter) {
    isl_delay_step(&meter->step_delay, meter->step_readings);
    for (int k = 0; k < 2; k++) meter->past_unbalance[meter->step_delay.newest][k] = meter->unbalance[k];
    const isl_complex *earlier = meter->past_unbalance[meter->step_delay.oldest];
    const isl_complex zero = isl_minus(meter->unbalance[0], earlier[0]);
    const isl_complex negative = isl_minus(meter->unbalance[1], earlier[1]);
    const float zero_pu = isl_size(zero), negative_pu = isl_size(negative);
    float share = 0.0f;
    if (zero_pu > LEAST_ZERO_OVER_NEGATIVE * negative_pu && zero_pu < MOST_ZERO_OVER_NEGATIVE * negative_pu) {
        /* The product's angle is twice the step's, against the voltage of whichever phase it is in. */
        const isl_complex product = isl_times(zero, negative);
        float angle_deg = DEGREES_PER_RAD / 2.0f * atan2f(product.im, product.re);
        if (angle_deg < 0.0f) angle_deg += 180.0f;
        if (angle_deg > SAG_DEG && angle_deg < 180.0f - SAG_DEG) share = angle_deg < LOAD_DEG ? LOAD_SHARE : 1.0f;
    }
    set_with_phase(meter, ISL_ONE_PHASE_STEP, share * negative_pu, stepped_phase(zero, negative));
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
    if (!is_spoilt) {
        measure_voltages(meter, phasors, sequences, findings->is_ignored);
        measure_unbalance(meter, sequences, is_rebuilt);
    }
    meter->latest.values[ISL_ZERO_VOLTAGE] = is_rebuilt ? NAN : meter->zero_voltage_pu;
    measure_one_phase_step(meter);
    if (!(findings->is_spoilt & ISL_CURRENTS)) measure_currents(meter, mended + 3, findings->has_currents);
}
