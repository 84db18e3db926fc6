/* The protection around a detector. It meters each sample as it comes, and works on a reading in the samples after. */
#ifndef ISL_PROTECTION_H
#define ISL_PROTECTION_H

#include "isl_elements.h"
#include "isl_schedule.h"

/* In isl_model.c: the settings for each exported frequency, and what the detector compares with its thresholds. */
typedef struct {
    const char *unit;
    const float *thresholds;
    uint32_t count;
} isl_evidence;

extern const isl_settings isl_model_settings[ISL_MODEL_SETTINGS];
extern const isl_evidence isl_model_evidence;

/* Of causes on one sample, the first here wins. A frame can end between two samples, and so before the rest. */
typedef enum { ISL_BY_EARLIER_FRAME, ISL_BY_TRANSFER, ISL_BY_READING, ISL_BY_FRAME } isl_cause;

/* The detector's samples restart at each change of this, which it would take for a step. */
typedef struct {
    isl_repairs repairs;
    bool lacks_inputs;
} isl_mode;

typedef struct {
    isl_settings settings;
    isl_bridge bridge;
    isl_meter meter;
    isl_change_meter change_meter;
    isl_wiring_monitor wiring_monitor;
    isl_supervisor supervisor;
    isl_quantity_meter quantity_meter;
    isl_elements elements;
    isl_permissive permissive;

    /* The work on the last reading: its next stage, and what the stages hand on. */
    uint32_t stage;
    isl_reading reading;
    isl_changes changes;
    isl_wiring_faults wiring;
    isl_findings findings;

    /* A finding changes the samples from the second half cycle after its own. */
    isl_mode found_mode, coming_mode, mode;
    bool is_mode_due;
    uint16_t mode_changing;

    bool blocks_detector; /* by the last reading that was worked out */
    bool frame_awaits_reading, is_frame_blocked;
    isl_cause frame_cause;

    uint64_t sample, reading_sample, frame_sample, rise_sample; /* 64 bits last for 500,000 years at 1 MHz */
    bool transfer_trip, tripped;
    isl_cause cause;
    isl_target target;
} isl_protection;

void isl_protection_start(isl_protection *protection, const isl_settings *settings, float sample_rate_hz);
/* Returns the most Cortex-M4 cycles that the work on a reading takes. */
uint32_t isl_reading_cycles(void);

/* Takes a sample in per unit, and bridges and repairs it in place for the detector. Returns whether the repairs have
 * changed with this sample. */
bool isl_protection_step(isl_protection *protection, float sample[ISL_CHANNELS], isl_channels invalid);
/* Goes on with the last reading, and returns what is left of the allowance. */
isl_allowance isl_protection_work(isl_protection *protection, isl_allowance allowance);
bool isl_protection_is_done(const isl_protection *protection);

static inline bool isl_protection_repairs(const isl_protection *protection) {
    return protection->mode.repairs.is_rebuilt || protection->mode.repairs.is_negated;
}

/* Notes that the last sample has completed a frame, which ended on it or just before. */
void isl_protection_note_frame(isl_protection *protection, bool is_on_sample);
/* Takes the detector's call for a trip on that frame, with its measured value. No reading may be under way. */
void isl_protection_take_call(isl_protection *protection, float measured);

#endif
