/* Decides which channels can be trusted, raises the alarms, and mends what the other channels allow. */
#ifndef ISL_SUPERVISION_H
#define ISL_SUPERVISION_H

#include "isl_meter.h"

#define ISL_CHANGE_READINGS 6 /* a change is measured over so many, so that a whole step fits between two windows */
#define ISL_DEAD_READINGS 60
#define ISL_NO_VOLTAGE_PU 0.2f
#define ISL_LIVE_CURRENT_PU 0.04f
/* For a voltage and for a current: the change that counts as one. */
#define ISL_MOVED_VOLTAGE_PU 0.03f
#define ISL_MOVED_CURRENT_PU 0.04f

typedef enum {
    ISL_LOSS_OF_POTENTIAL,
    ISL_OPEN_CT,
    ISL_REVERSED_CT,
    ISL_STUCK_CHANNEL,
    ISL_FROZEN,
    ISL_INVALID_SAMPLES,
    ISL_BLIND, /* nothing is left that could see an island; it belongs to no channel */
    ISL_ALARM_COUNT
} isl_alarm;

/* How the phasors differ from those of three cycles ago. */
typedef struct {
    float size_pu[ISL_CHANNELS], own_pu[ISL_CHANNELS]; /* each channel's size now, and its change */
    float growth_pu[ISL_CHANNELS];                     /* the change of its size */
    isl_channels others;                               /* any of the other five has moved */
    bool have_currents_moved, have_currents_turned;    /* all three have; each is now its own negative */
    bool has_voltage_answered;                         /* its size or angle has stepped, as a real current makes it */
} isl_changes;

typedef struct {
    isl_delay delay;
    struct {
        isl_complex phasors[ISL_CHANNELS], turn;
        float size_pu[ISL_CHANNELS];
    } past[ISL_CHANGE_READINGS + 1];
    uint16_t history;
} isl_change_meter;

void isl_change_start(isl_change_meter *meter);
void isl_change_step(isl_change_meter *meter, const isl_complex phasors[ISL_CHANNELS], isl_changes *changes);

typedef struct {
    isl_channels is_lost;     /* its fuse has blown, or its CT is open */
    isl_channels is_reversed; /* its CT is reversed against the other two */
    bool is_suspect;          /* a change looks like one in the wiring, and is not yet confirmed */
    bool have_turned;         /* all three currents have changed their sign, with no answer from the voltage */
} isl_wiring_faults;

/* Latches a sign that has lasted, until the sign of health has lasted as long. */
typedef struct {
    uint16_t confirmed[ISL_CHANNELS], cleared[ISL_CHANNELS];
    isl_channels stands;
} isl_fault;

typedef struct {
    uint16_t others_moved[ISL_CHANNELS], agreed[ISL_CHANNELS], long_dead[ISL_CHANNELS];
    uint16_t voltage_answered, currents_grew, disturbed;
    unsigned is_proven, has_flowed;
    isl_fault lost, reversed, lost_together;
} isl_wiring_monitor;

void isl_wiring_start(isl_wiring_monitor *monitor);
void isl_wiring_step(isl_wiring_monitor *monitor, const isl_reading *reading, const isl_changes *changes,
                     isl_wiring_faults *faults);

/* One failed voltage and one failed current can be rebuilt from the other two of its kind. Signs are turned first. */
typedef struct {
    isl_channels is_rebuilt, is_negated;
} isl_repairs;

void isl_repair_sample(isl_repairs repairs, float sample[ISL_CHANNELS]);
void isl_repair_phasors(isl_repairs repairs, const isl_complex phasors[ISL_CHANNELS], isl_complex mended[ISL_CHANNELS]);

typedef struct {
    isl_repairs repairs;
    isl_channels is_ignored;         /* the voltage elements pass over it */
    isl_channels is_spoilt;          /* it has a gap, and is not rebuilt */
    bool has_voltages, has_currents; /* at most one channel of the kind has failed */
    bool is_suspect;                 /* a channel may have just failed */
    isl_channels alarms[ISL_BLIND];
} isl_findings;

typedef struct {
    uint16_t imports, exports, long_export;
    unsigned has_exported, is_reversed;
} isl_polarity_monitor;

typedef struct {
    bool plant_can_import;
    isl_polarity_monitor polarity;
    uint32_t invalid_within, invalid_lasting, gaps_within, gaps_lasting; /* in readings */
    uint16_t flat[ISL_CHANNELS], settling[ISL_CHANNELS], recent_gaps[ISL_CHANNELS], lasting_gaps[ISL_CHANNELS];
    uint16_t recent_invalid[ISL_CHANNELS], lasting_invalid;
} isl_supervisor;

void isl_supervisor_start(isl_supervisor *supervisor, float nominal_hz, bool plant_can_import);
void isl_supervisor_step(isl_supervisor *supervisor, const isl_reading *reading, const isl_wiring_faults *wiring,
                         isl_findings *findings);

#endif
