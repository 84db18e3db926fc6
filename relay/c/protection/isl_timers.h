/* Timers, latches and delays. They count readings in whole numbers, stop at their limits, and start from zero. */
#ifndef ISL_TIMERS_H
#define ISL_TIMERS_H

#include <math.h>

#include "isl_measure.h"

/* A set of channels, with bit 0 for va and bit 5 for ic. */
typedef unsigned isl_channels;
enum { ISL_VOLTAGES = 7, ISL_CURRENTS = 7 << 3, ISL_ALL_CHANNELS = ISL_VOLTAGES | ISL_CURRENTS };

static inline isl_channels isl_channel_if(bool condition, int channel) { return (isl_channels)condition << channel; }

static inline isl_channels isl_channels_if(bool condition, isl_channels channels) { return condition ? channels : 0; }

static inline bool isl_holds(isl_channels channels, int channel) { return channels >> channel & 1; }

static inline bool isl_are_several(isl_channels channels) { return channels & (channels - 1); }

/* Returns how many readings cover a duration. A setting rounded to four digits does not gain one. */
static inline uint32_t isl_readings_in(float duration_s, float nominal_hz) {
    return (uint32_t)isl_max(ceilf(duration_s * 2.0f * nominal_hz - 0.02f), 0.0f);
}

/* Counts the readings in a row for which a condition has been true. */
static inline uint32_t isl_count(uint32_t *count, bool condition) {
    return *count = condition ? *count + (*count < UINT32_MAX) : 0;
}

/* True once a condition has been true for `readings` in a row. */
static inline bool isl_pick_up(uint16_t *count, bool condition, uint32_t readings) {
    *count = condition ? (uint16_t)(*count + (*count < readings)) : 0;
    return *count >= readings;
}

/* True while a condition was true in any of the last `readings`, this one included. */
static inline bool isl_drop_out(uint16_t *left, bool condition, uint32_t readings) {
    *left = condition ? (uint16_t)readings : (uint16_t)(*left - (*left > 0));
    return *left > 0;
}

/* The same two, with a timer for each channel. */
isl_channels isl_pick_up_each(uint16_t counts[ISL_CHANNELS], isl_channels conditions, uint32_t readings);
isl_channels isl_drop_out_each(uint16_t left[ISL_CHANNELS], isl_channels conditions, uint32_t readings);

/* Holds each bit from a reading that sets it until one that resets it. A reset wins over a set. */
static inline unsigned isl_latch(unsigned *state, unsigned sets, unsigned resets) {
    return *state = (*state | sets) & ~resets;
}

/* Two places in the caller's array of `readings` + 1 values. Write `newest`, and then `oldest` has the value of
 * `readings` ago, or the first one. */
typedef struct {
    uint16_t filled, newest, oldest;
} isl_delay;

void isl_delay_step(isl_delay *delay, uint32_t readings);

#endif
