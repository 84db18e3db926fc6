/* Measurement: samples to phasors to indices. Everything is in RMS per unit. */
#ifndef ISL_MEASURE_H
#define ISL_MEASURE_H

#include <stdbool.h>
#include <stdint.h>

#define ISL_CHANNELS 6 /* va, vb, vc, ia, ib, ic */
#define ISL_CYCLE 64   /* samples in a nominal cycle, after resampling */
#define ISL_PI 3.14159265358979f
#define ISL_LIVE_VOLTAGE_PU 0.05f /* under this, the angle is noise */

/* These stand before a short and a long loop that run often. At -O2, GCC would spend much of them on branches. */
#if defined(__GNUC__) && __GNUC__ >= 8
#define ISL_UNROLLED _Pragma("GCC unroll 16")
#define ISL_IN_FOURS _Pragma("GCC unroll 4")
#else
#define ISL_UNROLLED
#define ISL_IN_FOURS
#endif

/* The places in a frame. */
enum {
    ISL_FREQUENCY_HZ,
    ISL_ROCOF_HZ_S,
    ISL_VOLTAGE_PU,
    ISL_VOLTAGE_RATE_PU_S,
    ISL_ACTIVE_POWER_PU,
    ISL_REACTIVE_POWER_PU,
    ISL_POWER_FACTOR,
    ISL_POWER_FACTOR_RATE_1_S,
    ISL_VECTOR_SHIFT_RAD,
    ISL_VECTOR_SHIFT_RATE_RAD_S,
    ISL_VOLTAGE_DEVIATION_PU,
    ISL_ACTIVE_POWER_RATE_PU_S,
    ISL_REACTIVE_POWER_RATE_PU_S,
    ISL_DF_DP_HZ_PU,
    ISL_DV_DQ_PU,
    ISL_NEGATIVE_VOLTAGE_PU,
    ISL_NEGATIVE_VOLTAGE_RATE_PU_S,
    ISL_NEGATIVE_CURRENT_PU,
    ISL_NEGATIVE_CURRENT_RATE_PU_S,
    ISL_NEGATIVE_POWER_PU,
    ISL_NEGATIVE_POWER_RATE_PU_S,
    ISL_VOLTAGE_THD,
    ISL_VOLTAGE_THD_RATE_1_S,
    ISL_CURRENT_THD,
    ISL_CURRENT_THD_RATE_1_S,
    ISL_V_COS_PHI_PU,
    ISL_V_COS_PHI_RATE_PU_S,
    ISL_OSCILLATION_HZ,
    ISL_ZERO_VOLTAGE_PU,
    ISL_POSITIVE_CURRENT_PU,
    ISL_NEGATIVE_IMPEDANCE_PU,
    ISL_INCREMENTAL_IMPEDANCE_PU,
    ISL_LOWEST_PHASE_VOLTAGE_PU,
    ISL_HIGHEST_PHASE_VOLTAGE_PU,
    ISL_ANGLE_RATE_HZ,
    ISL_LOG_VOLTAGE,
    ISL_POSITIVE_ACTIVE_POWER_PU,
    ISL_POSITIVE_REACTIVE_POWER_PU,
    ISL_VOLTAGE_UNBALANCE,
    ISL_UNBALANCE_POWER_PU,
    ISL_LINE_VOLTAGE_THD,
    ISL_DISTORTION_POWER_PU,
    ISL_RUNAWAY_PU,
    ISL_RELATIVE_VOLTAGE,
    ISL_INDEX_COUNT
};

typedef struct {
    float re, im;
} isl_complex;

/* A second-order low-pass on each channel, in the state-variable form, which keeps its digits at any rate. */
typedef struct {
    float warped, gain, band[ISL_CHANNELS], low[ISL_CHANNELS];
} isl_lowpass;

/* A first-order low-pass that starts settled at its first input. */
typedef struct {
    float input, output;
} isl_smoother;

/* Time is counted in whole numbers, so it cannot drift. */
typedef struct {
    int32_t from, to, due;
    bool filters;
    isl_lowpass anti_alias[2];
    float past[5][ISL_CHANNELS];
} isl_resampler;

/* Sums over half a cycle of the voltage's space vector. */
typedef struct {
    float squares;
    isl_complex nominal;  /* along the nominal rotation */
    isl_complex turns[2]; /* across an eighth of a cycle: those that begin in the half cycle before, and the rest */
} isl_space_sums;

typedef struct {
    isl_lowpass input;
    float nominal_hz, advance_gain;
    isl_complex kernel[ISL_CYCLE / 2];
    float window[ISL_CYCLE][2 * ISL_CHANNELS]; /* a ring of samples: filtered channels, then raw ones */
    isl_space_sums older, newer;
    uint32_t place, wait, windows_seen;
    float reference, advance_rad;
    isl_complex positive;
    isl_smoother advance;
} isl_phasor_meter;

typedef struct {
    float deviation_hz, shift_rad, distortion[ISL_CHANNELS];
    float line_distortion[2], line_voltage_pu, rotation_pu; /* without the zero sequence */
    isl_complex fundamental[ISL_CHANNELS];
} isl_phasors;

typedef struct {
    float nominal_hz, fast_gain, slow_gain, usual_gain;
    bool started;
    isl_smoother levels[ISL_INDEX_COUNT], baseline, slow_frequency, usual_voltage;
    float deviation_hz[9]; /* the newest first */
    isl_complex carried[4][2], earlier_v1;
} isl_index_meter;

void isl_lowpass_start(isl_lowpass *filter, float cutoff_over_rate, float damping);
void isl_lowpass_step(isl_lowpass *filter, const float input[ISL_CHANNELS], float output[ISL_CHANNELS]);
float isl_smoother_gain(float cutoff_over_rate);
/* Returns the output's change. */
float isl_smooth(isl_smoother *smoother, float gain, float input, bool is_first);

void isl_resampler_start(isl_resampler *resampler, float from_hz, float to_hz);
void isl_resampler_put(isl_resampler *resampler, const float sample[ISL_CHANNELS]);
/* Returns false when the samples put so far give no more. At most eight follow one put. */
bool isl_resampler_get(isl_resampler *resampler, float sample[ISL_CHANNELS]);
/* Returns whether the last output fell on the last input's instant, and not before it. */
static inline bool isl_resampler_was_on_sample(const isl_resampler *resampler) {
    return resampler->due == resampler->from;
}

void isl_phasor_start(isl_phasor_meter *meter, float nominal_hz);
/* Returns true, and fills `result`, at every half cycle once the filter has settled. */
bool isl_phasor_step(isl_phasor_meter *meter, const float sample[ISL_CHANNELS], isl_phasors *result);
/* Returns the zero (0), positive (1) or negative (2) sequence. */
isl_complex isl_sequence(const isl_complex phases[3], int sequence);

void isl_index_start(isl_index_meter *meter, float nominal_hz);
void isl_index_step(isl_index_meter *meter, const isl_phasors *phasors, float frame[ISL_INDEX_COUNT]);
/* Fills the indices from ISL_ANGLE_RATE_HZ on. isl_index_step calls it. */
void isl_invariants_step(isl_index_meter *meter, const isl_phasors *phasors, float frame[ISL_INDEX_COUNT]);
/* Returns the frequency of the sine through three deviations `lag_s` apart, or zero if none fits. */
float isl_oscillation_hz(float now_hz, float middle_hz, float oldest_hz, float lag_s);

/* On a Cortex-M4, fminf and fmaxf are library calls that classify both arguments. */
static inline float isl_min(float a, float b) { return a < b ? a : b; }

static inline float isl_max(float a, float b) { return a > b ? a : b; }

static inline isl_complex isl_plus(isl_complex a, isl_complex b) { return (isl_complex){a.re + b.re, a.im + b.im}; }

static inline isl_complex isl_times(isl_complex a, isl_complex b) {
    return (isl_complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline isl_complex isl_conjugate(isl_complex a) { return (isl_complex){a.re, -a.im}; }

static inline float isl_squared(isl_complex a) { return a.re * a.re + a.im * a.im; }

#endif
