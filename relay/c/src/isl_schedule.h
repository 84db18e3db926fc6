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

typedef struct {
    isl_allowance usual;
    uint32_t task, piece; /* the next to do */
} isl_schedule;

/* Starts with nothing to do. */
void isl_schedule_start(isl_schedule *schedule, float nominal_hz, float sample_rate_hz);
/* Returns what is left for the detectors in a sample that has also restarted, or ended a frame. */
isl_allowance isl_schedule_allowance(const isl_schedule *schedule, bool restarted, bool ended_frame);
/* Goes on with the tasks, and returns whether one called for a trip. `frame` holds the memory of all members. */
bool isl_schedule_work(isl_schedule *schedule, const isl_context *frame, isl_allowance allowance);

static inline void isl_schedule_rewind(isl_schedule *schedule) { schedule->task = schedule->piece = 0; }

static inline bool isl_schedule_is_done(const isl_schedule *schedule) { return schedule->task == ISL_MODEL_TASKS; }

#endif
