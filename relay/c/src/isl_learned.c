/* The detectors that give each frame a score: the network, the trees and the SVM. */
#include <math.h>

#include "isl_detector.h"

#define CLASSIFIER_INDICES 32

/* `restraint` raises all thresholds but the last. */
static bool stages_trip(const isl_stages *stages, isl_context *context, float score, float restraint) {
    bool trip = false;
    for (uint32_t stage = 0; stage < stages->count; stage++) {
        const uint32_t frames = isl_frames_in(context, stages->windows_s_and_thresholds[stage][0]);
        const float threshold = stages->windows_s_and_thresholds[stage][1] + (stage + 1 < stages->count ? restraint : 0);
        const isl_history past = isl_remember(context, score, frames ? frames : 1);
        float sum = 0.0f;
        for (uint32_t k = 0; k < past.size; k++) sum += past.values[k];
        if (context->frames_before >= past.size - 1 && sum / (float)past.size > threshold) trip = true;
    }
    return trip;
}

static float departure(const isl_context *context, isl_signal signal) {
    return isl_index(context, signal.index) - (signal.index == ISL_VOLTAGE_PU ? 1.0f : 0.0f);
}

/* The older end of a box, in frames. Each box is at least one frame wide. */
static uint32_t box_end(const isl_context *context, float edge_s, uint32_t start) {
    const uint32_t end = (uint32_t)(edge_s * context->frame_rate_hz + 0.499f);
    return end > start ? end : start + 1;
}

/* Writes each box less the next older; the newest box less the older ones; and the levels. */
static void summarise(const isl_network *network, isl_context *context, float *inputs) {
    float *reaches = inputs + (network->box_count - 1) * network->change_count;
    float *levels = reaches + (network->box_count - 2) * network->reach_count;
    uint32_t span = 0;
    for (uint32_t box = 0; box < network->box_count; box++) span = box_end(context, network->edges_s[box], span);

    for (uint32_t k = 0; k < network->change_count; k++) {
        const float now = departure(context, network->changes[k]);
        const isl_history past = isl_remember(context, now, span);
        float newest = 0.0f, newer = 0.0f;
        for (uint32_t box = 0, start = 0; box < network->box_count; box++) {
            const uint32_t end = box_end(context, network->edges_s[box], start);
            float mean = 0.0f;
            /* Summing departures from the newest value keeps the digits that matter. */
            for (uint32_t age = start; age < end; age++) mean += isl_past(past, age) - now;
            mean /= (float)(end - start) * network->changes[k].scale;
            if (box == 0) newest = mean;
            if (box >= 1) inputs[(box - 1) * network->change_count + k] = newer - mean;
            if (box >= 2 && k < network->reach_count) reaches[(box - 2) * network->reach_count + k] = (newest - mean) / 2.0f;
            newer = mean;
            start = end;
        }
    }
    for (uint32_t k = 0; k < network->level_count; k++)
        levels[k] = departure(context, network->levels[k]) / network->levels[k].scale;
}

static void apply(const isl_layer *layer, const float *restrict inputs, float *restrict outputs) {
    for (uint32_t k = 0; k < layer->outputs; k++) outputs[k] = layer->biases[k];
    const uint32_t rows = layer->inputs / layer->groups, columns = layer->outputs / layer->groups;
    for (uint32_t group = 0; group < layer->groups; group++, inputs += rows, outputs += columns) {
        for (uint32_t row = 0; row < rows; row++) {
            const float *weights = layer->weights + row * layer->outputs + group * columns;
            for (uint32_t k = 0; k < columns; k++) outputs[k] += inputs[row] * weights[k];
        }
    }
}

bool isl_decide_network(const void *settings, isl_context *context) {
    const isl_network *network = settings;
    float *values = context->floats, *spare = values + network->widest;
    context->floats += 2 * network->widest;
    summarise(network, context, values);
    for (uint32_t n = 0; n < network->layer_count; n++) {
        float *inputs = values;
        for (uint32_t k = 0; k < network->layers[n].inputs; k++)
            inputs[k] = n ? isl_max(inputs[k], 0.0f) : asinhf(inputs[k]) / 2.0f;
        apply(&network->layers[n], inputs, spare);
        values = spare;
        spare = inputs;
    }
    uint32_t *frames_left = context->counters++;
    *frames_left -= *frames_left > 0;
    if (context->frame[network->restraint_index] < network->restraint_pu)
        *frames_left = isl_frames_in(context, network->restraint_s) + 1;
    return stages_trip(&network->stages, context, values[0], *frames_left ? network->restraint_score : 0.0f);
}

bool isl_decide_forest(const void *settings, isl_context *context) {
    const isl_forest *forest = settings;
    float sum = 0.0f;
    for (uint32_t tree = 0; tree < forest->trees; tree++) {
        uint32_t node = forest->roots[tree];
        while (forest->splits[node] >= 0)
            node = isl_index(context, forest->splits[node]) <= forest->values[node] ? node + 1 : forest->right[node];
        sum += forest->values[node];
    }
    return stages_trip(&forest->stages, context, sum / (float)forest->trees, 0.0f);
}

bool isl_decide_svm(const void *settings, isl_context *context) {
    const isl_svm *svm = settings;
    float point[CLASSIFIER_INDICES], score = 0.0f;
    for (int k = 0; k < CLASSIFIER_INDICES; k++) point[k] = asinhf((isl_index(context, k) - svm->centres[k]) / svm->scales[k]);
    for (uint32_t n = 0; n < svm->count; n++) {
        const float *vector = svm->vectors + n * CLASSIFIER_INDICES;
        float squares = 0.0f;
        for (int k = 0; k < CLASSIFIER_INDICES; k++) squares += (point[k] - vector[k]) * (point[k] - vector[k]);
        score += svm->weights[n] * expf(-svm->gamma * squares);
    }
    return stages_trip(&svm->stages, context, score, 0.0f);
}
