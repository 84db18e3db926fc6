/* The quantities, the elements that compare them with their pickups, and the permissive to reconnect. */
#ifndef ISL_ELEMENTS_H
#define ISL_ELEMENTS_H

#include "isl_settings.h"
#include "isl_supervision.h"

/* The readings at 60 Hz in ISL_LONGEST_ROCOF_WINDOW_S and in ISL_STEP_MEMORY_S. */
#define ISL_MOST_ROCOF_READINGS 60
#define ISL_MOST_STEP_READINGS 240
#define ISL_DEGREES_PER_RAD (180.0f / ISL_PI)

/* Measures for 47S: the step in one phase's voltage that an open conductor leaves. */
typedef struct {
    uint32_t memory_readings, lasting_readings;
    uint32_t readings, lasting, calm; /* so far; with a step; and with no abrupt change of it */
    bool lacks_reference;             /* the start was unsteady, and there are no older voltages yet */
    isl_complex unbalance[2], recent_zero[2], sum;
    float sum_of_squares;
    isl_delay delay;
    isl_complex past_unbalance[ISL_MOST_STEP_READINGS + 1][2];
} isl_floating_phase_meter;

void isl_floating_phase_start(isl_floating_phase_meter *meter, float nominal_hz);
/* Takes the voltage's zero, positive and negative sequences. Returns the step's negative sequence, or zero. */
float isl_floating_phase_step(isl_floating_phase_meter *meter, const isl_complex sequences[3], bool is_spoilt,
                              bool is_rebuilt, int *phase);
#define ISL_PHASE_COUNT 6 /* A, B, C, AB, BC and CA */
#define ISL_NO_PHASE (-1)

typedef enum {
    ISL_LOWEST_VOLTAGE,
    ISL_HIGHEST_VOLTAGE,
    ISL_POSITIVE_VOLTAGE,
    ISL_NEGATIVE_VOLTAGE,
    ISL_ZERO_VOLTAGE,
    ISL_FREQUENCY,
    ISL_ROCOF,
    ISL_VECTOR_SHIFT,
    ISL_CURRENT_UNBALANCE,
    ISL_WEAKEST_CURRENT,
    ISL_ONE_PHASE_STEP,
    ISL_QUANTITY_COUNT
} isl_quantity;

/* What a device number does. It picks up only beyond `tolerance`, so a wave right at a limit rides through. */
typedef struct {
    isl_quantity quantity;
    const char *unit;
    bool trips_above;
    float tolerance, largest_pickup;
} isl_function;

extern const isl_function isl_functions[ISL_DEVICE_COUNT];

/* A value is in its function's unit, and NaN where it cannot be measured. */
typedef struct {
    float values[ISL_QUANTITY_COUNT];
    int8_t phases[ISL_QUANTITY_COUNT];
} isl_quantities;

/* Through a gap each quantity keeps its last value, so that no running timer is cleared. */
typedef struct {
    isl_quantities latest;
    float nominal_hz, rocof_window_s;
    uint32_t rocof_readings;
    int first_counted, end_counted; /* the phases that 27 and 59 watch */
    isl_complex earlier_positive;
    float zero_voltage_pu, advance_rad, recent_advances_rad[2 * ISL_WINDOW_READINGS];
    uint16_t spoilt_advance;
    isl_delay rocof_delay;
    float past_deviation_hz[ISL_MOST_ROCOF_READINGS + 1];
    isl_floating_phase_meter floating_phase;
} isl_quantity_meter;

void isl_quantity_start(isl_quantity_meter *meter, const isl_settings *settings);
/* Renews `meter->latest`. */
void isl_quantity_step(isl_quantity_meter *meter, const isl_complex phasors[ISL_CHANNELS],
                       const isl_findings *findings);

/* What tripped the relay. */
typedef struct {
    uint64_t sample;        /* the one that called for the trip, counted from 0 at the init */
    char element[16];       /* an element's name, or "detector", "blind" or "transfer_trip" */
    const char *phase;      /* "A", "B", "C", "AB", "BC" or "CA", or "" if it belongs to none */
    const char *unit;       /* for a detector it says what the quantity is */
    float measured, pickup; /* the quantity at the trip and the setting that it had passed, or NaN */
    bool required;          /* the element is a mandatory one */
} isl_target;

/* Starts a target that has nothing but its name. */
void isl_target_start(isl_target *target, const char *element);

/* Each element's timer, and the one that runs while the relay is blind. All count readings. */
typedef struct {
    bool has_detector, has_fallback;
    uint32_t delays[ISL_MOST_ELEMENTS], picked_up[ISL_MOST_ELEMENTS];
    uint32_t blind_delay, blind;
} isl_elements;

void isl_elements_start(isl_elements *elements, const isl_settings *settings, bool has_detector);
/* Returns whether an element, or blindness, calls for a trip. It then fills `target`, but for its sample. */
bool isl_elements_step(isl_elements *elements, const isl_settings *settings, const isl_quantities *quantities,
                       const isl_findings *findings, isl_target *target);

/* A trip, and each sample of the transfer trip, spoil the reading that they fall in. */
typedef struct {
    uint32_t delay, normal; /* in readings */
    bool spoils_reading, spoils_next;
} isl_permissive;

void isl_permissive_start(isl_permissive *permissive, const isl_settings *settings);
void isl_permissive_step(isl_permissive *permissive, const isl_reconnection *limits, const isl_quantities *quantities,
                         const isl_findings *findings);

static inline bool isl_permits(const isl_permissive *permissive) {
    return permissive->normal > permissive->delay && !permissive->spoils_reading && !permissive->spoils_next;
}

#endif
