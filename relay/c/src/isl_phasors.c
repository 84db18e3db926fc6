/* Frequency and phasors from one-cycle windows, every half cycle. Each is computed afresh, so nothing drifts. */
#include <math.h>

#include "isl_measure.h"

#define HALF (ISL_CYCLE / 2)
#define SETTLING_SAMPLES (3 * HALF)
#define THIRD (1.0f / 3.0f) /* a division takes 14 cycles, and a multiplication one */
#define SQRT_2 1.41421356f
#define ROTATION_LAG (ISL_CYCLE / 8)
#define FIT_RANGE 0.2f

static const isl_space_sums no_sums = {0.0f, {0.0f, 0.0f}, {{0.0f, 0.0f}, {0.0f, 0.0f}}};

/* Fills `wave` with the unit phasors at k + 1/2 steps. Adding each small change loses fewer digits than turning. */
static void fill_wave(isl_complex wave[HALF], float step_rad) {
    isl_complex phasor = {cosf(step_rad / 2.0f), sinf(step_rad / 2.0f)};
    const isl_complex turn_less_one = {-2.0f * phasor.im * phasor.im, 2.0f * phasor.im * phasor.re};
    ISL_UNROLLED
    for (int k = 0; k < HALF; k++) {
        wave[k] = phasor;
        phasor = isl_plus(phasor, isl_times(phasor, turn_less_one));
    }
}

void isl_phasor_start(isl_phasor_meter *meter, float nominal_hz) {
    isl_lowpass_start(&meter->input, 120.0f / (ISL_CYCLE * nominal_hz), SQRT_2);
    fill_wave(meter->kernel, 2.0f * ISL_PI / ISL_CYCLE);
    meter->advance_gain = isl_smoother_gain(10.0f / (2.0f * nominal_hz));
    meter->newer = no_sums;
    meter->nominal_hz = nominal_hz;
    meter->wait = SETTLING_SAMPLES + ISL_CYCLE;
    meter->place = meter->windows_seen = 0;
    meter->reference = -1.0f;
    meter->advance_rad = 0.0f;
}

isl_complex isl_sequence(const isl_complex phases[3], int sequence) {
    static const isl_complex turns[3] = {{1.0f, 0.0f}, {-0.5f, 0.8660254f}, {-0.5f, -0.8660254f}};
    const isl_complex b = isl_times(phases[1], turns[sequence]), c = isl_times(phases[2], turns[2 * sequence % 3]);
    return (isl_complex){(phases[0].re + b.re + c.re) * THIRD, (phases[0].im + b.im + c.im) * THIRD};
}

static isl_complex space_vector(float a, float b, float c) {
    return (isl_complex){(2.0f * a - b - c) * THIRD, (b - c) * 0.57735027f};
}

/* It is 9/2 of the space vector's square, for less work. */
static float squared_differences(float a, float b, float c) {
    return (a - b) * (a - b) + (b - c) * (b - c) + (c - a) * (c - a);
}

/* The two samples that lie k + 1/2 after and before the window's middle, from one channel on. */
typedef struct {
    const float *after, *before;
} sample_pair;

/* A window ends at the ring's start or middle, so neither of its halves wraps. */
static sample_pair pair_at(const isl_phasor_meter *meter, int first, int k) {
    const int older = (int)meter->place, newer = HALF - older;
    return (sample_pair){meter->window[newer + k] + first, meter->window[older + HALF - 1 - k] + first};
}

/* The pair's sum and difference. */
static isl_complex folded(sample_pair pair, int phase) {
    return (isl_complex){pair.after[phase] + pair.before[phase], pair.after[phase] - pair.before[phase]};
}

/* Three channels' sums along a wave, and their plain sums. */
typedef struct {
    isl_complex along[3];
    float plain[3];
} projection;

static void project(const isl_phasor_meter *meter, int first, const isl_complex wave[HALF], projection *result) {
    float even[3] = {0.0f, 0.0f, 0.0f}, odd[3] = {0.0f, 0.0f, 0.0f}, plain[3] = {0.0f, 0.0f, 0.0f};
    ISL_IN_FOURS
    for (int k = 0; k < HALF; k++) {
        const sample_pair pair = pair_at(meter, first, k);
        ISL_UNROLLED
        for (int phase = 0; phase < 3; phase++) {
            const isl_complex fold = folded(pair, phase);
            even[phase] += fold.re * wave[k].re;
            odd[phase] -= fold.im * wave[k].im;
            plain[phase] += fold.re;
        }
    }
    ISL_UNROLLED
    for (int phase = 0; phase < 3; phase++) {
        result->along[phase] = (isl_complex){even[phase], odd[phase]};
        result->plain[phase] = plain[phase];
    }
}

/* Updates how far the positive-sequence voltage gained on the nominal rotation in the last half cycle. */
static void track_angle(isl_phasor_meter *meter) {
    const float scale = meter->reference * SQRT_2 / (2 * ISL_CYCLE);
    /* Each half was summed from its own start, and the older one starts half a turn earlier. */
    const isl_complex newer = meter->newer.nominal, older = meter->older.nominal;
    const isl_complex positive = {(newer.re - older.re) * scale, (newer.im - older.im) * scale};
    if (meter->windows_seen &&
        isl_min(isl_squared(positive), isl_squared(meter->positive)) >= ISL_LIVE_VOLTAGE_PU * ISL_LIVE_VOLTAGE_PU) {
        const isl_complex turn = isl_times(positive, isl_conjugate(meter->positive));
        meter->advance_rad = atan2f(turn.im, turn.re);
    }
    meter->positive = positive;
}

/* Measures what the fit leaves of three channels from `first` on: each one's RMS, and theirs less the zero sequence. */
static void distortion(const isl_phasor_meter *meter, int first, const isl_complex basis[HALF], isl_complex norms,
                       isl_phasors *result) {
    projection raw;
    project(meter, ISL_CHANNELS + first, basis, &raw);
    isl_complex twice_weights[3];
    float twice_means[3], squares[3] = {0.0f, 0.0f, 0.0f}, line_squares = 0.0f;
    ISL_UNROLLED
    for (int phase = 0; phase < 3; phase++) {
        const isl_complex sum = raw.along[phase];
        twice_weights[phase] = (isl_complex){2.0f * sum.re / norms.re, 2.0f * sum.im / norms.im};
        twice_means[phase] = raw.plain[phase] / HALF;
    }
    ISL_IN_FOURS
    for (int k = 0; k < HALF; k++) {
        const sample_pair pair = pair_at(meter, ISL_CHANNELS + first, k);
        isl_complex left[3];
        ISL_UNROLLED
        for (int phase = 0; phase < 3; phase++) {
            const isl_complex fold = folded(pair, phase);
            left[phase] = (isl_complex){fold.re - twice_means[phase] - twice_weights[phase].re * basis[k].re,
                                        fold.im + twice_weights[phase].im * basis[k].im};
            squares[phase] += isl_squared(left[phase]);
        }
        line_squares += squared_differences(left[0].re, left[1].re, left[2].re);
        line_squares += squared_differences(left[0].im, left[1].im, left[2].im);
    }
    ISL_UNROLLED
    for (int phase = 0; phase < 3; phase++) result->distortion[first + phase] = sqrtf(squares[phase] / (2 * ISL_CYCLE));
    result->line_distortion[first / 3] = sqrtf(line_squares / (18 * ISL_CYCLE));
}

/* Adds the sample at `place` to the sums of its half cycle, so that the frame need not go over the window for them. */
static void add_space_vector(isl_phasor_meter *meter) {
    const float *now = meter->window[meter->place], *raw = now + ISL_CHANNELS;
    const float *earlier = meter->window[(meter->place + ISL_CYCLE - ROTATION_LAG) % ISL_CYCLE];
    const isl_complex from = space_vector(earlier[0], earlier[1], earlier[2]);
    const isl_complex to = space_vector(now[0], now[1], now[2]);
    isl_complex *turns = &meter->newer.turns[meter->place % HALF >= ROTATION_LAG];
    *turns = isl_plus(*turns, isl_times(to, isl_conjugate(from)));
    const isl_complex at_rest = isl_times(to, isl_conjugate(meter->kernel[meter->place % HALF]));
    meter->newer.nominal = isl_plus(meter->newer.nominal, at_rest);
    meter->newer.squares += isl_squared(space_vector(raw[0], raw[1], raw[2]));
}

/* The space vector's size and mean turn need no fit, so they hold at any frequency. */
static void follow_space_vector(const isl_phasor_meter *meter, isl_phasors *result) {
    const isl_complex turn = isl_plus(meter->older.turns[1], isl_plus(meter->newer.turns[0], meter->newer.turns[1]));
    result->line_voltage_pu = sqrtf((meter->older.squares + meter->newer.squares) / (2 * ISL_CYCLE));
    result->rotation_pu = atan2f(turn.im, turn.re) * ISL_CYCLE / (2.0f * ISL_PI * ROTATION_LAG);
}

/* Takes the mean out of the cosine, and returns the squared lengths of the cosine and the sine over the window. */
static isl_complex centre(isl_complex basis[HALF]) {
    float sum = 0.0f;
    ISL_UNROLLED
    for (int k = 0; k < HALF; k++) sum += basis[k].re;
    isl_complex squares = {0.0f, 0.0f};
    ISL_UNROLLED
    for (int k = 0; k < HALF; k++) {
        basis[k].re -= sum / HALF;
        squares = isl_plus(squares, (isl_complex){basis[k].re * basis[k].re, basis[k].im * basis[k].im});
    }
    return isl_plus(squares, squares);
}

/* Fits an offset and a sine of the measured frequency to each channel. About the middle they are orthogonal. */
static void fit(const isl_phasor_meter *meter, float relative_deviation, isl_phasors *result) {
    const float frequency_pu = 1.0f + isl_max(-FIT_RANGE, isl_min(relative_deviation, FIT_RANGE));
    isl_complex basis[HALF];
    fill_wave(basis, 2.0f * ISL_PI / ISL_CYCLE * frequency_pu);
    const float ratio = basis[0].im / basis[0].re / meter->input.warped;
    const float scale = meter->reference * sqrtf((1.0f + ratio * ratio * ratio * ratio) / 2.0f);
    const isl_complex norms = centre(basis);
    for (int first = 0; first < ISL_CHANNELS; first += 3) {
        projection filtered;
        project(meter, first, basis, &filtered);
        for (int phase = 0; phase < 3; phase++) {
            const isl_complex sum = filtered.along[phase];
            result->fundamental[first + phase] = (isl_complex){sum.re / norms.re * scale, sum.im / norms.im * scale};
        }
        distortion(meter, first, basis, norms, result);
    }
}

/* Returns false for the first two windows, which only start the angle's tracking. */
static bool measure_window(isl_phasor_meter *meter, isl_phasors *result) {
    /* Half a nominal cycle turns a phasor by 180 degrees; the reference's sign takes that out. */
    const float earlier_rad = meter->advance_rad;
    meter->reference = -meter->reference;
    track_angle(meter);
    const bool is_first = meter->windows_seen == 2;
    meter->windows_seen += meter->windows_seen < 3;
    if (meter->windows_seen < 3) return false;

    result->shift_rad = meter->advance_rad + earlier_rad;
    const float advance_rad = is_first ? result->shift_rad / 2.0f : meter->advance_rad;
    isl_smooth(&meter->advance, meter->advance_gain, advance_rad, is_first);
    result->deviation_hz = meter->nominal_hz * meter->advance.output / ISL_PI;
    fit(meter, meter->advance.output / ISL_PI, result);
    follow_space_vector(meter, result);
    return true;
}

bool isl_phasor_step(isl_phasor_meter *meter, const float sample[ISL_CHANNELS], isl_phasors *result) {
    float *newest = meter->window[meter->place];
    isl_lowpass_step(&meter->input, sample, newest);
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++) newest[ISL_CHANNELS + k] = sample[k];
    if (meter->wait <= ISL_CYCLE) add_space_vector(meter);
    meter->place = (meter->place + 1) % ISL_CYCLE;
    meter->wait--;
    if (meter->place % HALF) return false;

    bool has_result = false;
    if (!meter->wait) {
        meter->wait = HALF;
        has_result = measure_window(meter, result);
    }
    meter->older = meter->newer;
    meter->newer = no_sums;
    return has_result;
}
