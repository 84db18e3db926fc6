/* An open phase floats. Its step adds about equal zero and negative sequences, and then wanders as the plant and the
 * loads move. A phase that the grid still holds stays where it is. A NaN fails every comparison. */
#include "isl_elements.h"

#define LEAST_VOLTAGE_PU 0.4f
#define LEAST_STEP_PU 0.006f
/* A step is one phase's own if its zero sequence, over its negative sequence, lies within these. */
#define LEAST_ZERO_OVER_NEGATIVE 0.3f
#define MOST_ZERO_OVER_NEGATIVE 8.0f
#define SAG_DEG 10.0f      /* a step within this angle of the phase's own voltage is a sag or a swell */
#define LEADING_DEG 110.0f /* no load, earth fault or jump makes one beyond this, so that need not wander */
/* Each is a share of the step's zero sequence, and a floor for noise: the spread that is a wander, and the change
 * within a cycle that is another event. The spread is taken afresh after such a change has settled. */
#define WANDER_SHARE 0.07f
#define WANDER_PU 0.002f
#define ABRUPT_SHARE 0.1f
#define ABRUPT_PU 0.006f
#define SETTLING_READINGS 8
/* The first reading stands for the time before it, unless the next few differ from it by more than this. */
#define UNSTEADY_START_PU 0.007f

void isl_floating_phase_start(isl_floating_phase_meter *meter, float nominal_hz) {
    meter->memory_readings = isl_readings_in(ISL_STEP_MEMORY_S, nominal_hz);
    meter->lasting_readings = isl_readings_in(ISL_STEP_LASTING_S, nominal_hz);
    meter->readings = meter->lasting = meter->calm = 0;
    meter->lacks_reference = false;
    meter->unbalance[0] = meter->unbalance[1] = (isl_complex){NAN, NAN};
    meter->recent_zero[0] = meter->recent_zero[1] = meter->sum = (isl_complex){0.0f, 0.0f};
    meter->sum_of_squares = 0.0f;
    meter->delay = (isl_delay){0, 0, 0};
}

/* Keeps the zero and the negative sequence, as seen from the positive one. */
static void measure_unbalance(isl_floating_phase_meter *meter, const isl_complex sequences[3], bool is_rebuilt) {
    const float positive_pu = isl_size(sequences[1]);
    const bool is_known = positive_pu > LEAST_VOLTAGE_PU && !is_rebuilt;
    const isl_complex reference = isl_scaled(isl_conjugate(sequences[1]), is_known ? 1.0f / positive_pu : NAN);
    meter->unbalance[0] = isl_times(sequences[0], reference);
    meter->unbalance[1] = isl_times(sequences[2], reference);
}

/* Returns the phase whose third of the circle holds the zero sequence's angle against the negative one's. */
static int stepped_phase(isl_complex zero, isl_complex negative) {
    const isl_complex between = isl_times(zero, isl_conjugate(negative));
    if (between.re >= 0.5f * isl_size(between)) return 0;
    return between.im > 0.0f ? 1 : 2;
}

static bool wanders(isl_floating_phase_meter *meter, isl_complex zero, float zero_pu, bool has_stepped) {
    const bool is_abrupt = isl_size(isl_minus(zero, meter->recent_zero[1])) > ABRUPT_SHARE * zero_pu + ABRUPT_PU;
    meter->recent_zero[1] = meter->recent_zero[0];
    meter->recent_zero[0] = zero;
    if (isl_count(&meter->calm, has_stepped && !is_abrupt) <= SETTLING_READINGS) {
        meter->sum = (isl_complex){0.0f, 0.0f};
        meter->sum_of_squares = 0.0f;
        return false;
    }
    meter->sum = isl_plus(meter->sum, zero);
    meter->sum_of_squares += zero_pu * zero_pu;
    const float share = 1.0f / (float)(meter->calm - SETTLING_READINGS), mean_square = share * meter->sum_of_squares;
    const float variance = mean_square - isl_squared(isl_scaled(meter->sum, share));
    return variance > WANDER_SHARE * WANDER_SHARE * mean_square + WANDER_PU * WANDER_PU;
}

float isl_floating_phase_step(isl_floating_phase_meter *meter, const isl_complex sequences[3], bool is_spoilt,
                              bool is_rebuilt, int *phase) {
    if (!is_spoilt) measure_unbalance(meter, sequences, is_rebuilt);
    isl_delay_step(&meter->delay, meter->memory_readings);
    for (int k = 0; k < 2; k++) meter->past_unbalance[meter->delay.newest][k] = meter->unbalance[k];
    const isl_complex *earlier = meter->past_unbalance[meter->delay.oldest];
    const isl_complex zero = isl_minus(meter->unbalance[0], earlier[0]);
    const isl_complex negative = isl_minus(meter->unbalance[1], earlier[1]);
    const float zero_pu = isl_size(zero), negative_pu = isl_size(negative);
    *phase = stepped_phase(zero, negative);

    const uint32_t readings = isl_count(&meter->readings, true);
    if (readings <= ISL_WINDOW_READINGS + 1 && negative_pu > UNSTEADY_START_PU) meter->lacks_reference = true;
    if (readings > meter->memory_readings) meter->lacks_reference = false;
    const bool is_one_phase =
        zero_pu > LEAST_ZERO_OVER_NEGATIVE * negative_pu && zero_pu < MOST_ZERO_OVER_NEGATIVE * negative_pu;
    const bool has_stepped = is_one_phase && negative_pu > LEAST_STEP_PU && !meter->lacks_reference;
    const bool has_wandered = wanders(meter, zero, zero_pu, has_stepped);
    /* Zero, or NaN where it cannot be measured. */
    const float nothing = 0.0f * negative_pu;
    if (isl_count(&meter->lasting, has_stepped) <= meter->lasting_readings) return nothing;

    /* The product's angle is twice the step's, against the voltage of whichever phase it is in. */
    const isl_complex product = isl_times(zero, negative);
    float angle_deg = ISL_DEGREES_PER_RAD / 2.0f * atan2f(product.im, product.re);
    if (angle_deg < 0.0f) angle_deg += 180.0f;
    const bool is_no_sag = angle_deg > SAG_DEG && angle_deg < 180.0f - SAG_DEG;
    return is_no_sag && (has_wandered || angle_deg > LEADING_DEG) ? negative_pu : nothing;
}
