/* The indices that depend on neither the zero sequence nor the rated voltage. They skip the output filter. */
#include <math.h>

#include "isl_measure.h"

#define GRID_BAND_PU 0.065f

/* At the first frame, and where the angle is noise, it is the smoothed frequency's deviation. */
static float angle_rate_hz(isl_index_meter *meter, isl_complex v1, float deviation_hz) {
    const isl_complex earlier = meter->started ? meter->earlier_v1 : (isl_complex){0.0f, 0.0f};
    meter->earlier_v1 = v1;
    if (isl_min(isl_squared(v1), isl_squared(earlier)) < ISL_LIVE_VOLTAGE_PU * ISL_LIVE_VOLTAGE_PU) return deviation_hz;
    const isl_complex turn = isl_times(v1, isl_conjugate(earlier));
    return atan2f(turn.im, turn.re) * meter->nominal_hz / ISL_PI;
}

void isl_invariants_step(isl_index_meter *meter, const isl_phasors *phasors, float frame[ISL_INDEX_COUNT]) {
    const isl_complex *voltage = phasors->fundamental, *current = voltage + 3;
    const isl_complex v1 = isl_sequence(voltage, 1);
    const isl_complex power = isl_times(v1, isl_conjugate(isl_sequence(current, 1)));
    const float line_pu = isl_max(phasors->line_voltage_pu, ISL_LIVE_VOLTAGE_PU);
    const float turning_pu = phasors->rotation_pu - 1.0f;
    /* Near 1 pu, the slow filter's steps would be lost to rounding. */
    isl_smooth(&meter->usual_voltage, meter->usual_gain, line_pu - 1.0f, !meter->started);

    frame[ISL_ANGLE_RATE_HZ] = angle_rate_hz(meter, v1, phasors->deviation_hz);
    frame[ISL_LOG_VOLTAGE] = logf(isl_max(sqrtf(isl_squared(v1)), ISL_LIVE_VOLTAGE_PU));
    frame[ISL_POSITIVE_ACTIVE_POWER_PU] = power.re;
    frame[ISL_POSITIVE_REACTIVE_POWER_PU] = power.im;
    frame[ISL_VOLTAGE_UNBALANCE] = sqrtf(isl_squared(isl_sequence(voltage, 2))) / line_pu;
    frame[ISL_UNBALANCE_POWER_PU] = sqrtf(isl_squared(isl_sequence(current, 2))) * line_pu;
    frame[ISL_LINE_VOLTAGE_THD] = phasors->line_distortion[0] / line_pu;
    frame[ISL_DISTORTION_POWER_PU] = phasors->line_distortion[1] * line_pu;
    frame[ISL_RUNAWAY_PU] = turning_pu - isl_max(-GRID_BAND_PU, isl_min(turning_pu, GRID_BAND_PU));
    frame[ISL_RELATIVE_VOLTAGE] = line_pu / (1.0f + meter->usual_voltage.output);
}
