/* Whole records in one call, for test benches that load the relay as a shared library. */
#include <stddef.h>

#include "islanding_relay.h"

size_t isl_relay_bytes(void) { return sizeof(isl_relay); }

/* Fills `flags` with each sample's health, plus 8 if it has tripped and 16 if it ended a frame. Returns the
 * number of frames written to `frames`. */
size_t isl_run(isl_relay *relay, const float (*samples)[ISL_CHANNELS], size_t count, uint8_t *flags, float *frames) {
    size_t frame_count = 0;
    for (size_t n = 0; n < count; n++) {
        const bool tripped = isl_step(relay, samples[n], samples[n] + 3);
        const float *frame = isl_frame(relay);
        flags[n] = (uint8_t)(isl_health(relay) + 8u * tripped + 16u * (frame != NULL));
        for (int k = 0; frame && k < ISL_INDEX_COUNT; k++) frames[frame_count * ISL_INDEX_COUNT + k] = frame[k];
        frame_count += frame != NULL;
    }
    return frame_count;
}
