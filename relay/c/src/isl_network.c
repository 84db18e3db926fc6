/* The neural network. Its floats are two vectors of `widest`, which the layers use in turn, and then the histories. */
#include <math.h>

#include "isl_detector.h"

static float departure(const isl_context *context, isl_signal signal) {
    return isl_index(context, signal.index) - (signal.index == ISL_VOLTAGE_PU ? 1.0f : 0.0f);
}

static const uint32_t *box_ends(const isl_network *network, const isl_context *context) {
    return context->frame_rate_hz == 100.0f ? network->box_ends_50_hz : network->box_ends_60_hz;
}

/* Passes over the vectors, and over the histories of the first `signals` changes. */
static void skip_memory(const isl_network *network, isl_context *context, uint32_t signals) {
    context->counters += signals;
    context->floats += 2 * network->widest + signals * box_ends(network, context)[network->box_count - 1];
}

/* Writes each box less the next older, and the newest box less the older ones. */
static void summarise(const isl_network *network, isl_context *context, uint32_t signal, float *inputs) {
    float *reaches = inputs + (network->box_count - 1) * network->change_count;
    const uint32_t *ends = box_ends(network, context);
    const float now = departure(context, network->changes[signal]);
    const isl_history past = isl_remember(context, now, ends[network->box_count - 1]);
    float newest = 0.0f, newer = 0.0f;
    for (uint32_t box = 0, start = 0; box < network->box_count; start = ends[box++]) {
        float sum = 0.0f;
        /* Summing departures from the newest value keeps the digits that matter. */
        for (uint32_t age = start; age < ends[box]; age++) sum += isl_past(past, age) - now;
        const float mean = sum / ((float)(ends[box] - start) * network->changes[signal].scale);
        if (box == 0) newest = mean;
        if (box >= 1) inputs[(box - 1) * network->change_count + signal] = newer - mean;
        if (box >= 2 && signal < network->reach_count)
            reaches[(box - 2) * network->reach_count + signal] = (newest - mean) / 2.0f;
        newer = mean;
    }
}

bool isl_summarise_changes(const void *settings, isl_context *context) {
    float *inputs = context->floats;
    skip_memory(settings, context, context->first);
    for (uint32_t signal = context->first; signal < context->end; signal++)
        summarise(settings, context, signal, inputs);
    return false;
}

bool isl_summarise_levels(const void *settings, isl_context *context) {
    const isl_network *network = settings;
    const uint32_t steps = (network->box_count - 1) * network->change_count;
    float *levels = context->floats + steps + (network->box_count - 2) * network->reach_count;
    for (uint32_t k = context->first; k < context->end; k++)
        levels[k] = departure(context, network->levels[k]) / network->levels[k].scale;
    return false;
}

bool isl_squash_inputs(const void *settings, isl_context *context) {
    (void)settings;
    for (uint32_t k = context->first; k < context->end; k++) context->floats[k] = asinhf(context->floats[k]) / 2.0f;
    return false;
}

static void rectify(const isl_panel *panel, isl_context *context, int width) {
    if (!panel->rectifies || context->end < panel->rows) return;
    float *outputs = context->floats + panel->first_output;
    ISL_UNROLLED
    for (int k = 0; k < width; k++) outputs[k] = isl_max(outputs[k], 0.0f);
}

/* The sums stay in registers, so a product costs one load. */
bool isl_apply_wide_panel(const void *settings, isl_context *context) {
    const isl_panel *panel = settings;
    const float *inputs = context->floats + panel->first_input;
    float *outputs = context->floats + panel->first_output;
    const float *so_far = context->first ? outputs : panel->biases;
    float sums[ISL_PANEL_WIDTH];
    ISL_UNROLLED
    for (int k = 0; k < ISL_PANEL_WIDTH; k++) sums[k] = so_far[k];
    const float *weights = panel->weights + context->first * ISL_PANEL_WIDTH;
    for (uint32_t row = context->first; row < context->end; row++, weights += ISL_PANEL_WIDTH) {
        ISL_UNROLLED
        for (int k = 0; k < ISL_PANEL_WIDTH; k++) sums[k] += inputs[row] * weights[k];
    }
    ISL_UNROLLED
    for (int k = 0; k < ISL_PANEL_WIDTH; k++) outputs[k] = sums[k];
    rectify(panel, context, ISL_PANEL_WIDTH);
    return false;
}

bool isl_apply_narrow_panel(const void *settings, isl_context *context) {
    const isl_panel *panel = settings;
    const float *inputs = context->floats + panel->first_input;
    float *output = context->floats + panel->first_output;
    float sum = context->first ? *output : *panel->biases;
    for (uint32_t row = context->first; row < context->end; row++) sum += inputs[row] * panel->weights[row];
    *output = sum;
    rectify(panel, context, 1);
    return false;
}

bool isl_decide_network(const void *settings, isl_context *context) {
    const isl_network *network = settings;
    const float score = context->floats[network->score_place];
    skip_memory(network, context, network->change_count);
    uint32_t *frames_left = context->counters++;
    *frames_left -= *frames_left > 0;
    if (context->frame[network->restraint_index] < network->restraint_pu)
        *frames_left = isl_frames_in(context, network->restraint_s) + 1;
    return isl_stages_trip(&network->stages, context, score, *frames_left ? network->restraint_score : 0.0f);
}
