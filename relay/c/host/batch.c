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

#if ISL_MODEL_SETTINGS
enum { TRANSFER_TRIP = 1, RESET = 2 };

typedef struct {
    uint8_t tripped, deciding, may_reconnect, alarms, channels[ISL_BLIND];
} isl_outputs;

/* Gives a complete relay each sample with its inputs, 1 for the transfer trip plus 2 for a reset before it, and
 * notes its outputs after each. */
void isl_run_with_inputs(isl_relay *relay, const float (*samples)[ISL_CHANNELS], size_t count, const uint8_t *inputs,
                         isl_outputs *outputs) {
    for (size_t n = 0; n < count; n++) {
        if (inputs[n] & RESET) isl_reset_trip(relay);
        isl_set_transfer_trip(relay, inputs[n] & TRANSFER_TRIP);
        outputs[n].tripped = isl_step(relay, samples[n], samples[n] + 3);
        if (n + 1 == count) outputs[n].tripped = isl_finish(relay);
        outputs[n].deciding = isl_is_deciding(relay);
        outputs[n].may_reconnect = isl_may_reconnect(relay);
        outputs[n].alarms = (uint8_t)isl_alarms(relay);
        for (int k = 0; k < ISL_BLIND; k++) outputs[n].channels[k] = (uint8_t)isl_alarm_channels(relay, (isl_alarm)k);
    }
}
#endif
