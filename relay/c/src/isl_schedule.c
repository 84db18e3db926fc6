/* It reads no clock: every cost is a fixed bound, so the same samples give the same calls on any processor. */
#include "isl_schedule.h"

#include <math.h>

/* Bounds in Cortex-M4 cycles, from the emulator. */
#define SAMPLE_CYCLES 1200u   /* to screen and filter a sample */
#define RESAMPLED_CYCLES 750u /* for each sample that comes out of the resampler */
#define RESTART_CYCLES 2500u
#define FRAME_CYCLES 17800u /* for the phasors and the indices */
#define CALL_CYCLES 130u    /* to call a task */

#if ISL_MODEL_SETTINGS
#define PROTECTION_CYCLES 1400u /* to bridge, meter and repair a sample, and to note a trip */
#define PROMPT_CYCLES 0u        /* the protection has taken this room */
#else
#define PROTECTION_CYCLES 0u
/* Even where a frame's own sample is over the budget, the classical relays decide in it. */
#define PROMPT_CYCLES 2000u
#endif
#define MOST_CYCLES 4e9f

static uint32_t larger(uint32_t a, uint32_t b) { return a > b ? a : b; }

static uint32_t divided_up(uint32_t a, uint32_t b) { return (a + b - 1) / b; }

void isl_schedule_start(isl_schedule *schedule, float nominal_hz, float sample_rate_hz, uint32_t reading_cycles) {
    const uint32_t budget = (uint32_t)isl_min((float)(ISL_BUDGET_HZ) / sample_rate_hz, MOST_CYCLES);
    const uint32_t resampled = (uint32_t)ceilf(ISL_CYCLE * nominal_hz / sample_rate_hz);
    const uint32_t samples_between_frames = (uint32_t)(sample_rate_hz / (2.0f * nominal_hz)) - 1;
    /* Where a half cycle holds no whole number of samples, two readings can fall between two frames. */
    uint32_t work = 2 * reading_cycles;
    for (int k = 0; k < ISL_MODEL_TASKS; k++) work += isl_tasks[k].pieces * isl_tasks[k].piece_cycles;
    schedule->usual.spare = isl_less(budget, SAMPLE_CYCLES + PROTECTION_CYCLES + resampled * RESAMPLED_CYCLES);
    schedule->usual.owed = divided_up(work, samples_between_frames);
    schedule->task = ISL_MODEL_TASKS;
    schedule->piece = 0;
}

isl_allowance isl_schedule_allowance(const isl_schedule *schedule, bool restarted, bool ended_frame) {
    const isl_allowance usual = schedule->usual;
    if (ended_frame) return (isl_allowance){larger(isl_less(usual.spare, FRAME_CYCLES), PROMPT_CYCLES), 0};
    return (isl_allowance){isl_less(usual.spare, restarted ? RESTART_CYCLES : 0), usual.owed};
}

bool isl_schedule_work(isl_schedule *schedule, isl_context *context, isl_allowance allowance) {
    bool trip = false;
    uint32_t *const counters = context->counters;
    float *const floats = context->floats;
    while (!isl_schedule_is_done(schedule)) {
        const isl_task *task = &isl_tasks[schedule->task];
        allowance.spare = isl_less(allowance.spare, CALL_CYCLES);
        const uint32_t affordable = allowance.spare / task->piece_cycles;
        const uint32_t allowed = larger(affordable, divided_up(allowance.owed, task->piece_cycles));
        const uint32_t left = task->pieces - schedule->piece;
        const uint32_t pieces = allowed < left ? allowed : left;
        context->counters = counters + task->first_counter;
        context->floats = floats + task->first_float;
        context->first = schedule->piece;
        context->end = schedule->piece + pieces;
        if (pieces && task->run(task->settings, context)) {
            trip = true;
            schedule->calls++;
            schedule->measured = context->measured;
        }
        if (pieces < left) {
            schedule->piece += pieces;
            break;
        }
        allowance = isl_allowance_less(allowance, pieces * task->piece_cycles);
        schedule->task++;
        schedule->piece = 0;
    }
    return trip;
}
