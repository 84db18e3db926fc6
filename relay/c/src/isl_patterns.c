/* The nearest pattern of each class. The network's tasks make the window in its first vector, and project it to the
 * front of the second. The two least distances follow the projection there. */
#include <math.h>

#include "isl_detector.h"

enum { OTHER, ISLAND };

static float *least_distances(const isl_patterns *patterns, const isl_context *context) {
    return context->floats + patterns->network.widest + patterns->dimensions;
}

bool isl_take_magnitudes(const void *settings, isl_context *context) {
    const isl_patterns *patterns = settings;
    for (uint32_t k = context->first; k < context->end; k++)
        context->floats[patterns->inputs + k] = fabsf(context->floats[k]);
    return false;
}

bool isl_compare_patterns(const void *settings, isl_context *context) {
    const isl_patterns *patterns = settings;
    const float *point = context->floats + patterns->network.widest;
    float *least = least_distances(patterns, context);
    if (!context->first) least[OTHER] = least[ISLAND] = INFINITY;
    for (uint32_t n = context->first; n < context->end; n++) {
        const float *pattern = patterns->points + n * patterns->dimensions;
        float distance = patterns->handicaps[n];
        ISL_IN_FOURS
        for (uint32_t k = 0; k < patterns->dimensions; k++)
            distance += (point[k] - pattern[k]) * (point[k] - pattern[k]);
        const int side = n < patterns->island_count ? ISLAND : OTHER;
        if (distance < least[side]) least[side] = distance;
    }
    return false;
}

static float island_lead(const float *least, float far_distance) {
    if (far_distance <= 0.0f) return least[OTHER] - least[ISLAND];
    const float to_island = far_distance + (least[ISLAND] < 0.0f ? 0.0f : least[ISLAND]);
    const float to_other = far_distance + (least[OTHER] < 0.0f ? 0.0f : least[OTHER]);
    return far_distance * logf(to_other / to_island);
}

/* The schedule must allow for the work at every frame, so nothing is gained by leaving it out between renewals. */
bool isl_decide_patterns(const void *settings, isl_context *context) {
    const isl_patterns *patterns = settings;
    const isl_network *network = &patterns->network;
    const float *least = least_distances(patterns, context);
    /* It follows the network's counters: those of the histories, the restraint and the stages. */
    uint32_t *age = context->counters + network->change_count + 1 + network->stages.count;
    if (!*age) context->floats[network->score_place] = island_lead(least, patterns->far_distance);
    if (++*age >= isl_frames_in(context, patterns->interval_s)) *age = 0;
    return isl_decide_network(network, context);
}
