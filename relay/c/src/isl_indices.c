/* From phasors to the named indices. */
#include <math.h>

#include "isl_measure.h"

#define NO_RATE (-1)
#define MAGNITUDE_FLOOR_PU 0.01f
#define POWER_RATE_FLOOR_PU_S 0.1f
#define CURRENT_FLOOR_PU 0.003f
#define DEVIATION_FLOOR_HZ 0.01f
#define USUAL_VOLTAGE_TIME_CONSTANT_S 3.0f

/* Each index that passes the output filter, and the index that is its rate. */
static const struct {
    int8_t level, rate;
} smoothed[] = {
    {ISL_VOLTAGE_PU, ISL_VOLTAGE_RATE_PU_S},
    {ISL_ACTIVE_POWER_PU, ISL_ACTIVE_POWER_RATE_PU_S},
    {ISL_REACTIVE_POWER_PU, ISL_REACTIVE_POWER_RATE_PU_S},
    {ISL_POWER_FACTOR, ISL_POWER_FACTOR_RATE_1_S},
    {ISL_VECTOR_SHIFT_RAD, ISL_VECTOR_SHIFT_RATE_RAD_S},
    {ISL_NEGATIVE_VOLTAGE_PU, ISL_NEGATIVE_VOLTAGE_RATE_PU_S},
    {ISL_NEGATIVE_CURRENT_PU, ISL_NEGATIVE_CURRENT_RATE_PU_S},
    {ISL_NEGATIVE_POWER_PU, ISL_NEGATIVE_POWER_RATE_PU_S},
    {ISL_VOLTAGE_THD, ISL_VOLTAGE_THD_RATE_1_S},
    {ISL_CURRENT_THD, ISL_CURRENT_THD_RATE_1_S},
    {ISL_V_COS_PHI_PU, ISL_V_COS_PHI_RATE_PU_S},
    {ISL_ZERO_VOLTAGE_PU, NO_RATE},
    {ISL_POSITIVE_CURRENT_PU, NO_RATE},
    {ISL_INCREMENTAL_IMPEDANCE_PU, NO_RATE},
    {ISL_LOWEST_PHASE_VOLTAGE_PU, NO_RATE},
    {ISL_HIGHEST_PHASE_VOLTAGE_PU, NO_RATE},
};

void isl_index_start(isl_index_meter *meter, float nominal_hz) {
    meter->nominal_hz = nominal_hz;
    meter->fast_gain = isl_smoother_gain(10.0f / (2.0f * nominal_hz));
    meter->slow_gain = isl_smoother_gain(1.0f / (2.0f * ISL_PI) / (2.0f * nominal_hz));
    meter->usual_gain = isl_smoother_gain(1.0f / (2.0f * ISL_PI * USUAL_VOLTAGE_TIME_CONSTANT_S) / (2.0f * nominal_hz));
    meter->started = false;
}

static float magnitude(isl_complex a) { return sqrtf(isl_squared(a)); }

static float guarded_ratio(float numerator, float denominator, float floor) {
    return numerator * denominator / (denominator * denominator + floor * floor);
}

float isl_oscillation_hz(float now_hz, float middle_hz, float oldest_hz, float lag_s) {
    if (!(fabsf(now_hz + oldest_hz) < 2.0f * fabsf(middle_hz))) return 0.0f;
    return acosf((now_hz + oldest_hz) / (2.0f * middle_hz)) / (2.0f * ISL_PI * lag_s);
}

/* |dV1 / dI1| across two cycles. The old phasors are carried forward at the slow mean frequency. */
static float incremental_impedance(isl_index_meter *meter, const isl_complex now[2], float deviation_hz) {
    isl_smooth(&meter->slow_frequency, meter->slow_gain, deviation_hz, !meter->started);
    const float angle = 2.0f * ISL_PI * meter->slow_frequency.output * 2.0f / meter->nominal_hz;
    const isl_complex turn = {cosf(angle), sinf(angle)};
    float change[2];
    for (int k = 0; k < 2; k++) {
        const isl_complex carried = isl_times(now[k], turn);
        const isl_complex old = meter->started ? meter->carried[3][k] : carried;
        change[k] = magnitude((isl_complex){now[k].re - old.re, now[k].im - old.im});
        for (int age = 3; age >= 0; age--)
            meter->carried[age][k] = age && meter->started ? meter->carried[age - 1][k] : carried;
    }
    return guarded_ratio(change[0], change[1], MAGNITUDE_FLOOR_PU);
}

static void raw_levels(isl_index_meter *meter, const isl_phasors *phasors, float frame[ISL_INDEX_COUNT]) {
    const isl_complex *voltage = phasors->fundamental, *current = voltage + 3;
    float squares[2] = {0.0f, 0.0f}, distortion[2] = {0.0f, 0.0f}, lowest = INFINITY, highest = 0.0f;
    isl_complex power = {0.0f, 0.0f};
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) {
        squares[k / 3] += isl_squared(phasors->fundamental[k]);
        distortion[k / 3] += phasors->distortion[k] * phasors->distortion[k];
    }
    for (int phase = 0; phase < 3; phase++) {
        const isl_complex product = isl_times(voltage[phase], isl_conjugate(current[phase]));
        power = (isl_complex){power.re + product.re / 3.0f, power.im + product.im / 3.0f};
        lowest = isl_min(lowest, magnitude(voltage[phase]));
        highest = isl_max(highest, magnitude(voltage[phase]));
    }
    const isl_complex positive[2] = {isl_sequence(voltage, 1), isl_sequence(current, 1)};
    const isl_complex v2 = isl_sequence(voltage, 2), i2 = isl_sequence(current, 2);
    const float voltage_pu = sqrtf(squares[0] / 3.0f), current_pu = sqrtf(squares[1] / 3.0f);

    frame[ISL_VOLTAGE_PU] = voltage_pu;
    frame[ISL_ACTIVE_POWER_PU] = power.re;
    frame[ISL_REACTIVE_POWER_PU] = power.im;
    frame[ISL_POWER_FACTOR] = power.re / isl_max(magnitude(power), MAGNITUDE_FLOOR_PU);
    frame[ISL_VECTOR_SHIFT_RAD] = phasors->shift_rad;
    frame[ISL_NEGATIVE_VOLTAGE_PU] = magnitude(v2);
    frame[ISL_NEGATIVE_CURRENT_PU] = magnitude(i2);
    frame[ISL_NEGATIVE_POWER_PU] = isl_times(v2, isl_conjugate(i2)).re;
    frame[ISL_VOLTAGE_THD] = sqrtf(distortion[0] / 3.0f) / isl_max(voltage_pu, MAGNITUDE_FLOOR_PU);
    frame[ISL_CURRENT_THD] = sqrtf(distortion[1] / 3.0f) / isl_max(current_pu, MAGNITUDE_FLOOR_PU);
    frame[ISL_V_COS_PHI_PU] = voltage_pu * frame[ISL_POWER_FACTOR];
    frame[ISL_ZERO_VOLTAGE_PU] = magnitude(isl_sequence(voltage, 0));
    frame[ISL_POSITIVE_CURRENT_PU] = magnitude(positive[1]);
    frame[ISL_INCREMENTAL_IMPEDANCE_PU] = incremental_impedance(meter, positive, phasors->deviation_hz);
    frame[ISL_LOWEST_PHASE_VOLTAGE_PU] = lowest;
    frame[ISL_HIGHEST_PHASE_VOLTAGE_PU] = highest;
}

void isl_index_step(isl_index_meter *meter, const isl_phasors *phasors, float frame[ISL_INDEX_COUNT]) {
    const float rate_hz = 2.0f * meter->nominal_hz;
    const bool is_first = !meter->started;
    raw_levels(meter, phasors, frame);
    for (unsigned k = 0; k < sizeof smoothed / sizeof smoothed[0]; k++) {
        const int level = smoothed[k].level;
        const float change = isl_smooth(&meter->levels[level], meter->fast_gain, frame[level], is_first);
        frame[level] = meter->levels[level].output;
        if (smoothed[k].rate != NO_RATE) frame[smoothed[k].rate] = change * rate_hz;
    }
    /* Smoothing would shave a phase jump, which is what a vector-shift relay is set for. */
    frame[ISL_VECTOR_SHIFT_RAD] = phasors->shift_rad;

    float *past_hz = meter->deviation_hz;
    for (int age = 8; age >= 0; age--) past_hz[age] = age && !is_first ? past_hz[age - 1] : phasors->deviation_hz;
    frame[ISL_FREQUENCY_HZ] = meter->nominal_hz + past_hz[0];
    frame[ISL_ROCOF_HZ_S] = (past_hz[0] - past_hz[1]) * rate_hz;
    frame[ISL_OSCILLATION_HZ] = fabsf(past_hz[4]) > DEVIATION_FLOOR_HZ
                                    ? isl_oscillation_hz(past_hz[0], past_hz[4], past_hz[8], 4.0f / rate_hz)
                                    : 0.0f;

    /* Near 1 pu, the slow filter's steps would be lost to rounding. */
    isl_smooth(&meter->baseline, meter->slow_gain, frame[ISL_VOLTAGE_PU] - 1.0f, is_first);
    frame[ISL_VOLTAGE_DEVIATION_PU] = frame[ISL_VOLTAGE_PU] - 1.0f - meter->baseline.output;
    frame[ISL_DF_DP_HZ_PU] =
        guarded_ratio(frame[ISL_ROCOF_HZ_S], frame[ISL_ACTIVE_POWER_RATE_PU_S], POWER_RATE_FLOOR_PU_S);
    frame[ISL_DV_DQ_PU] =
        guarded_ratio(frame[ISL_VOLTAGE_RATE_PU_S], frame[ISL_REACTIVE_POWER_RATE_PU_S], POWER_RATE_FLOOR_PU_S);
    frame[ISL_NEGATIVE_IMPEDANCE_PU] =
        guarded_ratio(frame[ISL_NEGATIVE_VOLTAGE_PU], frame[ISL_NEGATIVE_CURRENT_PU], CURRENT_FLOOR_PU);
    isl_invariants_step(meter, phasors, frame);
    meter->started = true;
}
