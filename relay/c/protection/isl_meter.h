/* The protection's own measurement: each channel's phasor, every half cycle from the first sample on.
 * It never restarts, so a dead bus reads as zero volts and a timer can run through it. All is in RMS per unit. */
#ifndef ISL_METER_H
#define ISL_METER_H

#include "isl_timers.h"

#define ISL_WINDOW_READINGS 4 /* a reading covers two cycles */

/* Fills in a few invalid samples, so that they restart nothing. */
typedef struct {
    float twice_cosine, last[ISL_CHANNELS], before_last[ISL_CHANNELS];
    isl_channels last_invalid, before_last_invalid;
    uint8_t longest, left[ISL_CHANNELS]; /* the samples that can be filled in any gap, and in this one */
} isl_bridge;

void isl_bridge_start(isl_bridge *bridge, float samples_per_cycle);
/* Replaces the samples of the `invalid` channels. Returns those that it could not fill, which are then NaN. */
isl_channels isl_bridge_step(isl_bridge *bridge, float sample[ISL_CHANNELS], isl_channels invalid);

typedef struct {
    isl_complex sums[ISL_CHANNELS];    /* along the nominal rotation */
    isl_complex moments[ISL_CHANNELS]; /* the same, weighted by the progress through the half cycle */
    float last_value[ISL_CHANNELS];
    isl_channels has_changed, has_invalid, has_gap;
} isl_half_cycle;

/* Time is counted in whole ticks, so it cannot drift. */
typedef struct {
    uint32_t sample_ticks, half_cycle_ticks, ticks;
    float tick_share, scale;
    uint32_t filling, ended; /* the place of the half cycle under way, and how many have ended, up to a window */
    isl_half_cycle half_cycles[ISL_WINDOW_READINGS + 1];
} isl_meter;

typedef struct {
    isl_complex phasors[ISL_CHANNELS]; /* over the last two cycles; off the nominal frequency they read a little low */
    float last_value[ISL_CHANNELS];    /* the half cycle's last sample */
    isl_channels is_flat;              /* it kept that value through the half cycle */
    isl_channels has_invalid;          /* the half cycle had an invalid sample */
    isl_channels has_gap;              /* the two cycles had one that could not be bridged */
} isl_reading;

void isl_meter_start(isl_meter *meter, float nominal_hz, float sample_rate_hz);
/* Returns whether the sample is the last of its half cycle. isl_meter_turn must then come before the next. */
bool isl_meter_step(isl_meter *meter, const float sample[ISL_CHANNELS], isl_channels invalid, isl_channels gaps);
/* Begins the next half cycle, and returns whether there is a reading. It can be read until the next turn. */
bool isl_meter_turn(isl_meter *meter);
void isl_meter_read(const isl_meter *meter, isl_reading *reading);

static inline float isl_size(isl_complex a) { return sqrtf(isl_squared(a)); }

static inline isl_complex isl_minus(isl_complex a, isl_complex b) { return (isl_complex){a.re - b.re, a.im - b.im}; }

static inline isl_complex isl_scaled(isl_complex a, float gain) { return (isl_complex){a.re * gain, a.im * gain}; }

/* The channel of the same kind in the next phase, and in the one before. */
static inline int isl_next(int channel) { return channel == 2 || channel == 5 ? channel - 2 : channel + 1; }

static inline int isl_previous(int channel) { return channel == 0 || channel == 3 ? channel + 2 : channel - 1; }

/* Returns what a channel would be with no zero sequence. */
static inline isl_complex isl_implied(const isl_complex phasors[ISL_CHANNELS], int channel) {
    return isl_scaled(isl_plus(phasors[isl_next(channel)], phasors[isl_previous(channel)]), -1.0f);
}

#endif
