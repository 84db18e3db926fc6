/* Inputs from one frame, sums of trees, and the hyperbolic tangent. */
#include "isl_estimators.h"

#include <math.h>

bool isl_scale_indices(const void *settings, isl_context *context) {
    const isl_scaled_index *inputs = settings;
    for (uint32_t k = context->first; k < context->end; k++)
        context->floats[k] = asinhf((isl_index(context, inputs[k].index) - inputs[k].centre) / inputs[k].scale);
    return false;
}

bool isl_sum_trees(const void *settings, isl_context *context) {
    const isl_tree_sum *trees = settings;
    const float *inputs = context->floats;
    float sum = context->first ? context->floats[trees->score_place] : trees->bias;
    for (uint32_t tree = context->first; tree < context->end; tree++) {
        uint32_t node = trees->roots[tree];
        while (trees->splits[node] >= 0)
            node = inputs[trees->splits[node]] <= trees->values[node] ? node + 1 : trees->right[node];
        sum += trees->values[node];
    }
    context->floats[trees->score_place] = sum;
    return false;
}

bool isl_apply_tanh(const void *settings, isl_context *context) {
    const isl_vector *vector = settings;
    float *values = context->floats + vector->first;
    for (uint32_t k = context->first; k < context->end; k++) values[k] = tanhf(values[k]);
    return false;
}
