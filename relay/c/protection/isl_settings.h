/* All that an engineer sets in a complete relay. It is plain data without pointers, so it can be stored as it is. */
#ifndef ISL_SETTINGS_H
#define ISL_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#define ISL_MOST_ELEMENTS 32
#define ISL_NAME_BYTES 12
#define ISL_LONGEST_DELAY_S 3600.0f
#define ISL_LONGEST_ROCOF_WINDOW_S 0.5f
#define ISL_STEP_MEMORY_S 2.0f  /* 47S compares with the voltages of so long ago, */
#define ISL_STEP_LASTING_S 1.5f /* and picks up on a step that has lasted so long */

/* The device numbers, with the unit of each one's pickup. */
enum {
    ISL_27,   /* undervoltage, pu */
    ISL_27P,  /* positive-sequence undervoltage, pu */
    ISL_59,   /* overvoltage, pu */
    ISL_59N,  /* zero-sequence overvoltage, pu */
    ISL_81U,  /* underfrequency, Hz */
    ISL_81O,  /* overfrequency, Hz */
    ISL_81R,  /* rate of change of frequency, Hz/s */
    ISL_78,   /* vector shift, degrees */
    ISL_46,   /* negative- over positive-sequence current */
    ISL_46BC, /* broken conductor: the weakest current over the positive sequence */
    ISL_47,   /* negative-sequence overvoltage, pu */
    ISL_47S,  /* floating phase, pu */
    ISL_DEVICE_COUNT
};

/* When an element runs. */
enum {
    ISL_MANDATORY, /* always, and the grid code demands its trips */
    ISL_OPTIONAL,  /* always */
    ISL_BACKUP,    /* only beside a detector */
    ISL_FALLBACK,  /* only while that detector lacks its inputs */
    ISL_ROLE_COUNT
};

/* Which voltages 27, 59 and the permissive watch. */
enum { ISL_TO_GROUND, ISL_BETWEEN_PHASES, ISL_BOTH };

/* One stage of a protection function, with a definite time. */
typedef struct {
    char name[ISL_NAME_BYTES]; /* for the target, such as "27-1" */
    uint8_t device, role;
    float pickup;           /* in its device's unit */
    float delay_s;          /* how long it must stay picked up to trip */
    float min_voltage_pu;   /* it is blocked while the positive sequence is under this; 0 for never */
    float max_unbalance_pu; /* it is blocked while the negative sequence is over this; 0 for never */
} isl_element;

/* The plant may reconnect once every counted voltage and the frequency have kept within these for `delay_s`. */
typedef struct {
    float lowest_pu, highest_pu, lowest_hz, highest_hz, delay_s;
} isl_reconnection;

typedef struct {
    float nominal_hz;      /* 50 or 60 */
    uint8_t voltages;      /* ISL_TO_GROUND, ISL_BETWEEN_PHASES or ISL_BOTH */
    bool plant_can_import; /* if not, a plant that seems to import has its CTs taken as reversed */
    float rocof_window_s;  /* the time across which 81R measures */
    float blind_trip_s;    /* how long the relay may be blind before it trips; with INFINITY it only alarms */
    isl_reconnection reconnection;
    uint32_t element_count;
    isl_element elements[ISL_MOST_ELEMENTS];
} isl_settings;

/* Returns the exported settings for a grid of this frequency, or a null pointer if the export has none. */
const isl_settings *isl_exported_settings(float nominal_hz);

/* Returns a null pointer if the settings can be used, or else a sentence that says why not. `element` is then the
 * place of the element at fault, or -1. It does not know the grid code's ranges. */
const char *isl_settings_fault(const isl_settings *settings, int *element);

#endif
