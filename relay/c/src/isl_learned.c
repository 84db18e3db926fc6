/* The trees and the SVM. The first float of each is its score so far. */
#include <math.h>

#include "isl_detector.h"

#define CLASSIFIER_INDICES 32

bool isl_walk_trees(const void *settings, isl_context *context) {
    const isl_forest *forest = settings;
    float sum = context->first ? context->floats[0] : 0.0f;
    for (uint32_t tree = context->first; tree < context->end; tree++) {
        uint32_t node = forest->roots[tree];
        while (forest->splits[node] >= 0)
            node = isl_index(context, forest->splits[node]) <= forest->values[node] ? node + 1 : forest->right[node];
        sum += forest->values[node];
    }
    context->floats[0] = sum;
    return false;
}

bool isl_decide_forest(const void *settings, isl_context *context) {
    const isl_forest *forest = settings;
    const float sum = *context->floats++;
    return isl_stages_trip(&forest->stages, context, sum / (float)forest->trees, 0.0f);
}

bool isl_standardise_indices(const void *settings, isl_context *context) {
    const isl_svm *svm = settings;
    float *point = context->floats + 1;
    for (uint32_t k = context->first; k < context->end; k++)
        point[k] = asinhf((isl_index(context, (int)k) - svm->centres[k]) / svm->scales[k]);
    return false;
}

bool isl_sum_kernels(const void *settings, isl_context *context) {
    const isl_svm *svm = settings;
    const float *point = context->floats + 1;
    float score = context->first ? context->floats[0] : 0.0f;
    for (uint32_t n = context->first; n < context->end; n++) {
        const float *vector = svm->vectors + n * CLASSIFIER_INDICES;
        float squares = 0.0f;
        ISL_UNROLLED
        for (int k = 0; k < CLASSIFIER_INDICES; k++) squares += (point[k] - vector[k]) * (point[k] - vector[k]);
        score += svm->weights[n] * expf(-svm->gamma * squares);
    }
    context->floats[0] = score;
    return false;
}

bool isl_decide_svm(const void *settings, isl_context *context) {
    const isl_svm *svm = settings;
    const float score = context->floats[0];
    context->floats += 1 + CLASSIFIER_INDICES;
    return isl_stages_trip(&svm->stages, context, score, 0.0f);
}
