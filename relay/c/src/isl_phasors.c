/* Frequency and phasors from one-cycle windows, every half cycle. Each is computed afresh, so nothing drifts. */
#include <math.h>

#include "isl_measure.h"

#define HALF (ISL_CYCLE / 2)
#define SETTLING_SAMPLES (3 * HALF)
#define SQRT_2 1.41421356f
#define ROTATION_LAG (ISL_CYCLE / 8)
#define FIT_RANGE 0.2f

void isl_phasor_start(isl_phasor_meter *meter, float nominal_hz) {
    isl_lowpass_start(&meter->input, 120.0f / (ISL_CYCLE * nominal_hz), SQRT_2);
    for (int k = 0; k < HALF; k++) {
        const float angle = 2.0f * ISL_PI / ISL_CYCLE * ((float)k + 0.5f);
        meter->kernel[k][0] = cosf(angle);
        meter->kernel[k][1] = sinf(angle);
    }
    meter->nominal_hz = nominal_hz;
    meter->wait = SETTLING_SAMPLES + ISL_CYCLE;
    meter->place = meter->windows_seen = 0;
    meter->reference = -1.0f;
    meter->advance_rad = 0.0f;
}

isl_complex isl_sequence(const isl_complex phases[3], int sequence) {
    const isl_complex turns[3] = {{1.0f, 0.0f}, {-0.5f, 0.8660254f}, {-0.5f, -0.8660254f}};
    const isl_complex b = isl_times(phases[1], turns[sequence]), c = isl_times(phases[2], turns[2 * sequence % 3]);
    return (isl_complex){(phases[0].re + b.re + c.re) / 3.0f, (phases[0].im + b.im + c.im) / 3.0f};
}

static isl_complex space_vector(float a, float b, float c) {
    return (isl_complex){(2.0f * a - b - c) * (1.0f / 3.0f), (b - c) * 0.57735027f};
}

/* The sum and the difference of the two samples that lie k + 1/2 after and before the window's middle. */
static isl_complex folded(const isl_phasor_meter *meter, int row, uint32_t k) {
    const float after = meter->window[row][(meter->place + HALF + k) % ISL_CYCLE];
    const float before = meter->window[row][(meter->place + HALF - 1 - k) % ISL_CYCLE];
    return (isl_complex){after + before, after - before};
}

static isl_complex projected(const isl_phasor_meter *meter, int row, float basis[HALF][2]) {
    isl_complex sum = {0.0f, 0.0f};
    for (uint32_t k = 0; k < HALF; k++) {
        const isl_complex pair = folded(meter, row, k);
        sum.re += pair.re * basis[k][0];
        sum.im -= pair.im * basis[k][1];
    }
    return sum;
}

/* Updates how far the positive-sequence voltage gained on the nominal rotation in the last half cycle. */
static void track_angle(isl_phasor_meter *meter) {
    const float scale = meter->reference * SQRT_2 / ISL_CYCLE;
    isl_complex phases[3];
    for (int phase = 0; phase < 3; phase++) phases[phase] = projected(meter, phase, meter->kernel);
    const isl_complex positive = isl_times(isl_sequence(phases, 1), (isl_complex){scale, 0.0f});
    if (meter->windows_seen &&
        fminf(isl_squared(positive), isl_squared(meter->positive)) >= ISL_LIVE_VOLTAGE_PU * ISL_LIVE_VOLTAGE_PU) {
        const isl_complex turn = isl_times(positive, isl_conjugate(meter->positive));
        meter->advance_rad = atan2f(turn.im, turn.re);
    }
    meter->positive = positive;
}

/* Measures what the fit leaves of three channels from `first` on: each one's RMS, and theirs less the zero sequence. */
static void distortion(const isl_phasor_meter *meter, int first, float basis[HALF][2], const isl_complex weights[3],
                       isl_phasors *result) {
    float twice_means[3] = {0.0f, 0.0f, 0.0f}, squares[3] = {0.0f, 0.0f, 0.0f}, line_squares = 0.0f;
    for (int phase = 0; phase < 3; phase++) {
        for (uint32_t k = 0; k < HALF; k++) twice_means[phase] += folded(meter, ISL_CHANNELS + first + phase, k).re / HALF;
    }
    for (uint32_t k = 0; k < HALF; k++) {
        isl_complex left[3];
        for (int phase = 0; phase < 3; phase++) {
            const isl_complex pair = folded(meter, ISL_CHANNELS + first + phase, k);
            left[phase] = (isl_complex){pair.re - twice_means[phase] - 2.0f * weights[phase].re * basis[k][0],
                                        pair.im + 2.0f * weights[phase].im * basis[k][1]};
            squares[phase] += isl_squared(left[phase]);
        }
        line_squares += isl_squared(space_vector(left[0].re, left[1].re, left[2].re));
        line_squares += isl_squared(space_vector(left[0].im, left[1].im, left[2].im));
    }
    for (int phase = 0; phase < 3; phase++) result->distortion[first + phase] = sqrtf(squares[phase] / (2 * ISL_CYCLE));
    result->line_distortion[first / 3] = sqrtf(line_squares / (4 * ISL_CYCLE));
}

/* The voltage's space vector, `k` samples into the window. `first` is 0 for the filtered one. */
static isl_complex voltage_at(const isl_phasor_meter *meter, int first, uint32_t k) {
    const uint32_t place = (meter->place + k) % ISL_CYCLE;
    return space_vector(meter->window[first][place], meter->window[first + 1][place], meter->window[first + 2][place]);
}

/* The space vector's size and mean turn need no fit, so they hold at any frequency. */
static void follow_space_vector(const isl_phasor_meter *meter, isl_phasors *result) {
    float squares = 0.0f;
    isl_complex turn = {0.0f, 0.0f};
    for (uint32_t k = 0; k < ISL_CYCLE; k++) squares += isl_squared(voltage_at(meter, ISL_CHANNELS, k));
    for (uint32_t k = ROTATION_LAG; k < ISL_CYCLE; k++) {
        const isl_complex earlier = voltage_at(meter, 0, k - ROTATION_LAG);
        const isl_complex step = isl_times(voltage_at(meter, 0, k), isl_conjugate(earlier));
        turn = (isl_complex){turn.re + step.re, turn.im + step.im};
    }
    result->line_voltage_pu = sqrtf(squares / (2 * ISL_CYCLE));
    result->rotation_pu = atan2f(turn.im, turn.re) * ISL_CYCLE / (2.0f * ISL_PI * ROTATION_LAG);
}

/* Fits an offset and a sine of the measured frequency to each channel. About the middle they are orthogonal. */
static void fit(const isl_phasor_meter *meter, float relative_deviation, isl_phasors *result) {
    const float step_rad = 2.0f * ISL_PI / ISL_CYCLE * (1.0f + fmaxf(-FIT_RANGE, fminf(relative_deviation, FIT_RANGE)));
    float basis[HALF][2], mean = 0.0f, norms[2] = {0.0f, 0.0f};
    for (int k = 0; k < HALF; k++) {
        basis[k][0] = cosf(step_rad * ((float)k + 0.5f));
        basis[k][1] = sinf(step_rad * ((float)k + 0.5f));
        mean += basis[k][0] / HALF;
    }
    for (int k = 0; k < HALF; k++) {
        basis[k][0] -= mean;
        for (int part = 0; part < 2; part++) norms[part] += 2.0f * basis[k][part] * basis[k][part];
    }
    const float ratio = tanf(step_rad / 2.0f) / meter->input.warped;
    const float scale = meter->reference * sqrtf((1.0f + ratio * ratio * ratio * ratio) / 2.0f);
    isl_complex weights[2 * ISL_CHANNELS];
    for (int row = 0; row < 2 * ISL_CHANNELS; row++) {
        const isl_complex sum = projected(meter, row, basis);
        weights[row] = (isl_complex){sum.re / norms[0], sum.im / norms[1]};
    }
    for (int k = 0; k < ISL_CHANNELS; k++) result->fundamental[k] = (isl_complex){weights[k].re * scale, weights[k].im * scale};
    for (int first = 0; first < ISL_CHANNELS; first += 3) distortion(meter, first, basis, weights + ISL_CHANNELS + first, result);
}

bool isl_phasor_step(isl_phasor_meter *meter, const float sample[ISL_CHANNELS], isl_phasors *result) {
    float filtered[ISL_CHANNELS];
    isl_lowpass_step(&meter->input, sample, filtered);
    for (int k = 0; k < ISL_CHANNELS; k++) {
        meter->window[k][meter->place] = filtered[k];
        meter->window[ISL_CHANNELS + k][meter->place] = sample[k];
    }
    meter->place = (meter->place + 1) % ISL_CYCLE;
    if (--meter->wait) return false;
    meter->wait = HALF;

    /* Half a nominal cycle turns a phasor by 180 degrees; the reference's sign takes that out. */
    const float earlier_rad = meter->advance_rad;
    meter->reference = -meter->reference;
    track_angle(meter);
    const bool is_first = meter->windows_seen == 2;
    meter->windows_seen += meter->windows_seen < 3;
    if (meter->windows_seen < 3) return false;

    result->shift_rad = meter->advance_rad + earlier_rad;
    const float gain = isl_smoother_gain(10.0f / (2.0f * meter->nominal_hz));
    isl_smooth(&meter->advance, gain, is_first ? result->shift_rad / 2.0f : meter->advance_rad, is_first);
    result->deviation_hz = meter->nominal_hz * meter->advance.output / ISL_PI;
    fit(meter, meter->advance.output / ISL_PI, result);
    follow_space_vector(meter, result);
    return true;
}
