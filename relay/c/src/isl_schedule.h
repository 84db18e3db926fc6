/* Spreads the detectors' work on a frame over the samples before the next one. */
#ifndef ISL_SCHEDULE_H
#define ISL_SCHEDULE_H

#include "isl_detector.h"

/* The Cortex-M4 cycles a second that a call of isl_step may use of its sample's period: half of 168 MHz.
 * Define it lower for shorter calls, or higher for earlier decisions. */
#ifndef ISL_BUDGET_HZ
#define ISL_BUDGET_HZ 84e6f
#endif

/* Work in a sample is measured in cycles. It may use `spare`, and must reach `owed` even if that is more. */
typedef struct {
    uint32_t spare, owed;
} isl_allowance;

static inline uint32_t isl_less(uint32_t cycles, uint32_t spent) { return cycles > spent ? cycles - spent : 0; }

static inline isl_allowance isl_allowance_less(isl_allowance allowance, uint32_t spent) {
    return (isl_allowance){isl_less(allowance.spare, spent), isl_less(allowance.owed, spent)};
}

typedef struct {
    isl_allowance usual;
    uint32_t task, piece; /* the next to do */
    uint32_t calls;       /* the members that have called for a trip on this frame */
    float measured;       /* what the last of them measured */
} isl_schedule;

/* Starts with nothing to do. `reading_cycles` is the protection's work in a half cycle, which goes first. */
void isl_schedule_start(isl_schedule *schedule, float nominal_hz, float sample_rate_hz, uint32_t reading_cycles);
/* Returns what is left for the detectors in a sample that has also restarted, or ended a frame. */
isl_allowance isl_schedule_allowance(const isl_schedule *schedule, bool restarted, bool ended_frame);
/* Goes on with the tasks, and returns whether one called for a trip. `context` comes with the memory of all
 * members, and is used up. */
bool isl_schedule_work(isl_schedule *schedule, isl_context *context, isl_allowance allowance);

static inline void isl_schedule_rewind(isl_schedule *schedule) {
    schedule->task = schedule->piece = schedule->calls = 0;
}

static inline bool isl_schedule_is_done(const isl_schedule *schedule) { return schedule->task == ISL_MODEL_TASKS; }

#endif
