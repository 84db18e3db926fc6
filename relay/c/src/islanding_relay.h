/* An anti-islanding relay in C99. It is no certified protection device: see MODEL_CARD.md.
 *
 *     static isl_relay relay;
 *     isl_config config = {60.0f, 11.9f, 12.6f, 3840.0f, 0.0f, 0.0f};
 *     if (isl_init(&relay, &config) != ISL_OK) ...
 *     for each sample: if (isl_step(&relay, volts, amperes)) open_the_breaker();
 *
 * Do not compile with -ffast-math: the checks for NaN depend on IEEE arithmetic.
 */
#ifndef ISLANDING_RELAY_H
#define ISLANDING_RELAY_H

#include "isl_measure.h"
#include "isl_model.h"
#include "isl_schedule.h"

#ifdef __cplusplus
#include <math.h>
extern "C" {
#endif

/* A complete relay has settings for one or two frequencies. A detector alone has none. */
#if ISL_MODEL_SETTINGS
#include "isl_protection.h"
#endif

typedef struct {
    float nominal_hz;     /* 50 or 60 */
    float kv;             /* rated, line to line, at the measuring point */
    float mva;            /* the generator's rating */
    float sample_rate_hz; /* from 9 samples a cycle to 1 MHz; it is used to 1/256 Hz */
    float full_scale_v;   /* a sample of this magnitude is clipped; 0 for no check */
    float full_scale_a;
} isl_config;

typedef enum {
    ISL_OK,
    ISL_BAD_FREQUENCY,
    ISL_BAD_RATING,
    ISL_BAD_SAMPLE_RATE,
    ISL_BAD_FULL_SCALE,
    ISL_NO_SETTINGS, /* the settings are not for a grid of this frequency */
    ISL_BAD_SETTINGS /* isl_settings_fault says why */
} isl_status;

enum {
    ISL_INVALID = 1, /* a sample was NaN, infinite or absurd within the last cycle; measurement restarts */
    ISL_CLIPPED = 2, /* a sample reached full scale within the last cycle; measurement goes on */
    ISL_DEAD = 4     /* there is no voltage; if no current flows either, measurement restarts */
};

/* All of the relay's state. Its fields are private. */
typedef struct {
    isl_config config;
    float to_pu[2];
    uint32_t cycle_samples, dead_samples;
    uint32_t valid_run, in_range_run, no_voltage_run, nothing_run;
    bool ready, measuring, has_frame, tripped;
    isl_resampler resampler;
    isl_phasor_meter phasors;
    isl_index_meter indices;
    float frame[ISL_INDEX_COUNT];
    isl_schedule schedule;
    uint32_t frames_before, samples_since_frame, trip_lag_samples;
    uint32_t counters[ISL_MODEL_COUNTERS];
    float history[ISL_MODEL_FLOATS];
#if ISL_MODEL_SETTINGS
    isl_protection protection;
#endif
} isl_relay;

/* Starts afresh. A complete relay takes the exported settings for the nominal frequency.
 * After any result but ISL_OK, isl_step never trips and the health is ISL_INVALID. */
isl_status isl_init(isl_relay *relay, const isl_config *config);

/* Takes one sample of phases A, B and C: volts to ground, and amperes out of the generator.
 * Returns the trip flag, which latches. The detector is armed 3.5 cycles after a start or a restart.
 * A large detector works on a frame over the calls that follow it, so its trip comes in one of those, and always
 * before the next frame. The elements work on a reading in the same way, and go first. */
bool isl_step(isl_relay *relay, const float voltage_v[3], const float current_a[3]);

/* Returns whether work on the last frame or reading is left for later calls. */
bool isl_is_deciding(const isl_relay *relay);

/* Does at once what is left of that work, and returns the trip flag. Call it at a record's end. */
bool isl_finish(isl_relay *relay);

/* While the trip flag is set, returns how many samples lay between the one that called for it and its rise. */
uint32_t isl_trip_lag_samples(const isl_relay *relay);

/* Clears the latch, and keeps the measurement and the timers. So a cause that stands sets it again, and so can a frame
 * or a reading that is still being worked on. */
void isl_reset_trip(isl_relay *relay);

/* Returns the sum of ISL_INVALID, ISL_CLIPPED and ISL_DEAD that hold at the last sample. */
unsigned isl_health(const isl_relay *relay);

/* Returns the ISL_INDEX_COUNT indices if the last sample completed a frame, else a null pointer.
 * A relay without a detector measures no frames. */
const float *isl_frame(const isl_relay *relay);

#if ISL_MODEL_SETTINGS
/* Starts afresh with your own settings, which it checks and copies. */
isl_status isl_init_with_settings(isl_relay *relay, const isl_config *config, const isl_settings *settings);

/* Sets the input from the feeder's breaker, which an init turns off. While it is on, each isl_step trips and holds
 * back the permissive. */
void isl_set_transfer_trip(isl_relay *relay, bool is_on);

/* Returns what has tripped the relay, or a null pointer. Work that was put off can still put an earlier cause in its
 * place, so it is final half a cycle after the flag rises, or after isl_finish. */
const isl_target *isl_trip_target(const isl_relay *relay);

/* Returns the alarms that stand, with the bit 1 << alarm for each. They clear by themselves.
 * A relay whose init has failed is blind. */
unsigned isl_alarms(const isl_relay *relay);

/* Returns the channels for which an alarm stands, with bit 0 for va and bit 5 for ic. */
unsigned isl_alarm_channels(const isl_relay *relay, isl_alarm alarm);

/* Returns an alarm's name, such as "open_ct". */
const char *isl_alarm_name(isl_alarm alarm);

/* Returns whether the grid has kept within the limits for reconnection for long enough. It does not clear the trip. */
bool isl_may_reconnect(const isl_relay *relay);
#endif

#ifdef __cplusplus
}
#endif
#endif
