/* The detectors' settings, and the timers and memories that they share. Settings are in seconds, hertz and
 * per unit. isl_model.c holds the values, and isl_model.h the room that they need at 60 Hz. */
#ifndef ISL_DETECTOR_H
#define ISL_DETECTOR_H

#include "isl_measure.h"
#include "isl_model.h"

/* One frame. A detector takes its counters and floats off the front, the same ones at every frame. */
typedef struct {
    const float *frame;
    float deviation_hz, frame_rate_hz;
    uint32_t frames_before; /* since the restart; it stops at its largest value */
    uint32_t *counters;     /* zero at a restart */
    float *floats;
    uint32_t first, end; /* the pieces of the task that this call is to do */
    float measured;      /* a decision for a trip leaves here what it has compared with its threshold */
} isl_context;

/* A member's work on a frame is a run of tasks, which share its memory. A task is cut into like pieces, and can
 * pause after any of them. The last task of a member decides; the others return false. */
typedef struct {
    bool (*run)(const void *settings, isl_context *context);
    const void *settings;
    uint32_t pieces, piece_cycles; /* the most that one piece costs a Cortex-M4 */
    uint32_t first_counter, first_float;
} isl_task;

/* The relay trips when any member does. */
extern const isl_task isl_tasks[];

/* The last `size` values. At a restart it fills with the first. */
typedef struct {
    const float *values;
    uint32_t size, newest;
} isl_history;

uint32_t isl_frames_in(const isl_context *context, float duration_s);
/* Takes a counter. True once `condition` has held for `steps` calls after the first. */
bool isl_held(isl_context *context, bool condition, uint32_t steps);
/* Takes a counter and `size` floats. */
isl_history isl_remember(isl_context *context, float value, uint32_t size);
/* Takes a history that reaches `span_s` back. */
isl_history isl_remember_for(isl_context *context, float value, float span_s);
/* Interpolates at an age in frames. */
float isl_between(isl_history history, float age);
float isl_lagged(const isl_context *context, isl_history history, float lag_s);

static inline float isl_past(isl_history history, uint32_t age) {
    return history.values[history.newest >= age ? history.newest - age : history.newest + history.size - age];
}

/* Trips when the index stays outside low to high. An infinite limit is none. */
typedef struct {
    int index;
    float low, high, delay_s;
} isl_limit;

/* The frequency, voltage and vector-shift relays. Frequency counts from nominal. */
typedef struct {
    const isl_limit *limits;
    uint32_t count;
    float min_voltage_pu;
} isl_limits;

typedef struct {
    float threshold_hz_s, delay_s, window_s, min_voltage_pu;
} isl_rocof;

typedef struct {
    float element_s, instant_hz, delayed_hz, delay_s;
} isl_morphology;

typedef struct {
    float arm_hz, threshold_hz, lag_s, delay_s;
} isl_oscillation;

typedef struct {
    float arm_hz, window_s, threshold, delay_s;
    const float *weights; /* Fisher's direction, through the singular vectors */
    uint32_t points;
} isl_svd_lda;

typedef struct {
    float window_s, min_dist;
    int32_t trip_alert; /* negative for none */
    uint32_t rows, count;
    const float *scales, *windows; /* the first row of every window, then the second, and so on */
    const uint8_t *classes;
} isl_damicore;

/* Trips when the mean score over a window is above its threshold. */
typedef struct {
    const float (*windows_s_and_thresholds)[2];
    uint32_t count;
} isl_stages;

/* Takes a history for each stage. `restraint` raises all thresholds but the last. It measures the widest margin. */
bool isl_stages_trip(const isl_stages *stages, isl_context *context, float score, float restraint);

typedef struct {
    int index;
    float scale;
} isl_signal;

/* Some outputs of a layer that see the same inputs: ISL_PANEL_WIDTH of them in a wide panel, one in a narrow one. */
#define ISL_PANEL_WIDTH 16
typedef struct {
    const float *weights, *biases; /* one row of weights for each input */
    uint32_t rows, first_input, first_output;
    bool rectifies;
} isl_panel;

typedef struct {
    isl_stages stages;
    const isl_signal *changes, *levels;
    const uint32_t *box_ends_50_hz, *box_ends_60_hz; /* the boxes' older ends, in frames */
    uint32_t change_count, reach_count, box_count, widest, score_place;
    float restraint_pu, restraint_s, restraint_score;
    int restraint_index;
} isl_network;

typedef struct {
    isl_network network;             /* first, so that the network's tasks can take these settings too */
    const float *points, *handicaps; /* the islands' patterns, then the others */
    uint32_t inputs, dimensions, island_count;
    float interval_s;
    float far_distance; /* zero makes the score the plain difference of the squared distances */
} isl_patterns;

typedef struct {
    isl_stages stages;
    const uint32_t *roots, *right;
    const int8_t *splits; /* negative at a leaf */
    const float *values;
    uint32_t trees;
} isl_forest;

typedef struct {
    isl_stages stages;
    const float *centres, *scales, *vectors, *weights;
    uint32_t count;
    float gamma;
} isl_svm;

/* The tasks that come before a decision, and what a piece of each is. */
bool isl_take_rows(const void *settings, isl_context *context);           /* all of it */
bool isl_compare_rows(const void *settings, isl_context *context);        /* a stored window */
bool isl_summarise_changes(const void *settings, isl_context *context);   /* a signal */
bool isl_summarise_levels(const void *settings, isl_context *context);    /* a signal */
bool isl_squash_inputs(const void *settings, isl_context *context);       /* an input */
bool isl_apply_wide_panel(const void *settings, isl_context *context);    /* a row */
bool isl_apply_narrow_panel(const void *settings, isl_context *context);  /* a row */
bool isl_take_magnitudes(const void *settings, isl_context *context);     /* an input */
bool isl_compare_patterns(const void *settings, isl_context *context);    /* a pattern */
bool isl_walk_trees(const void *settings, isl_context *context);          /* a tree */
bool isl_standardise_indices(const void *settings, isl_context *context); /* an index */
bool isl_sum_kernels(const void *settings, isl_context *context);         /* a support vector */

/* The decisions, each of one piece. */
bool isl_decide_limits(const void *settings, isl_context *context);
bool isl_decide_rocof(const void *settings, isl_context *context);
bool isl_decide_morphology(const void *settings, isl_context *context);
bool isl_decide_oscillation(const void *settings, isl_context *context);
bool isl_decide_svd_lda(const void *settings, isl_context *context);
bool isl_decide_damicore(const void *settings, isl_context *context);
bool isl_decide_network(const void *settings, isl_context *context);
bool isl_decide_patterns(const void *settings, isl_context *context);
bool isl_decide_forest(const void *settings, isl_context *context);
bool isl_decide_svm(const void *settings, isl_context *context);

/* An index, with frequency counted from nominal. */
static inline float isl_index(const isl_context *context, int index) {
    return index == ISL_FREQUENCY_HZ ? context->deviation_hz : context->frame[index];
}

#endif
