/* What scikit-learn's estimators need beside the network's tasks. They work in its two vectors, and end in its
 * decision. */
#ifndef ISL_ESTIMATORS_H
#define ISL_ESTIMATORS_H

#include "isl_detector.h"

typedef struct {
    int index;
    float centre, scale;
} isl_scaled_index;

typedef struct {
    const uint32_t *roots, *right;
    const int16_t *splits; /* an input, or negative at a leaf */
    const float *values;
    float bias;
    uint32_t score_place;
} isl_tree_sum;

typedef struct {
    uint32_t first;
} isl_vector;

/* The tasks, and what a piece of each is. */
bool isl_scale_indices(const void *settings, isl_context *context); /* an index */
bool isl_sum_trees(const void *settings, isl_context *context);     /* a tree */
bool isl_apply_tanh(const void *settings, isl_context *context);    /* an output of a layer */

#endif
