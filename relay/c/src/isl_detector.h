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
} isl_context;

typedef struct {
    bool (*decide)(const void *settings, isl_context *context);
    const void *settings;
} isl_member;

/* The relay trips when any member does. */
extern const isl_member isl_members[ISL_MODEL_MEMBERS];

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
    const float *scales, *windows;
    const uint8_t *classes;
} isl_damicore;

/* Trips when the mean score over a window is above its threshold. */
typedef struct {
    const float (*windows_s_and_thresholds)[2];
    uint32_t count;
} isl_stages;

typedef struct {
    int index;
    float scale;
} isl_signal;

typedef struct {
    const float *weights, *biases; /* one row of weights for each input of a group */
    uint32_t inputs, outputs, groups; /* each group of outputs sees only its own group of inputs */
} isl_layer;

typedef struct {
    isl_stages stages;
    const isl_signal *changes, *levels;
    const float *edges_s;
    const isl_layer *layers;
    uint32_t change_count, reach_count, level_count, box_count, layer_count, widest;
    float restraint_pu, restraint_s, restraint_score;
    int restraint_index;
} isl_network;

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

bool isl_decide_limits(const void *settings, isl_context *context);
bool isl_decide_rocof(const void *settings, isl_context *context);
bool isl_decide_morphology(const void *settings, isl_context *context);
bool isl_decide_oscillation(const void *settings, isl_context *context);
bool isl_decide_svd_lda(const void *settings, isl_context *context);
bool isl_decide_damicore(const void *settings, isl_context *context);
bool isl_decide_network(const void *settings, isl_context *context);
bool isl_decide_forest(const void *settings, isl_context *context);
bool isl_decide_svm(const void *settings, isl_context *context);

/* An index, with frequency counted from nominal. */
static inline float isl_index(const isl_context *context, int index) {
    return index == ISL_FREQUENCY_HZ ? context->deviation_hz : context->frame[index];
}

#endif
