/* Whole records in one call, for test benches that load the relay as a shared library. */
#include <stddef.h>

#include "islanding_relay.h"

size_t isl_relay_bytes(void) { return sizeof(isl_relay); }

enum { TRIPPED = 8, ENDED_FRAME = 16, STEP_TRIPPED = 32, DECIDING = 64 };

/* Fills `flags` with each sample's health, plus 8 from the frame that called for a trip on, 16 if it ended a frame,
 * 32 if isl_step returned a trip, and 64 if it left work on the frame. The last frame is decided all the same.
 * Returns the number of frames written to `frames`. */
size_t isl_run(isl_relay *relay, const float (*samples)[ISL_CHANNELS], size_t count, uint8_t *flags, float *frames) {
    size_t frame_count = 0, rise = count ? count - 1 : 0;
    for (size_t n = 0; n < count; n++) {
        const bool tripped = isl_step(relay, samples[n], samples[n] + 3);
        const float *frame = isl_frame(relay);
        flags[n] = (uint8_t)(isl_health(relay) + (tripped ? STEP_TRIPPED : 0) + (frame ? ENDED_FRAME : 0));
        if (isl_is_deciding(relay)) flags[n] |= DECIDING;
        if (tripped && n < rise) rise = n;
        for (int k = 0; frame && k < ISL_INDEX_COUNT; k++) frames[frame_count * ISL_INDEX_COUNT + k] = frame[k];
        frame_count += frame != NULL;
    }
    if (isl_finish(relay)) {
        const size_t lag = isl_trip_lag_samples(relay);
        for (size_t n = rise > lag ? rise - lag : 0; n < count; n++) flags[n] |= TRIPPED;
    }
    return frame_count;
}
