/* The smallest program that holds a relay, for measuring its flash and RAM on a target. */
#include "islanding_relay.h"

static isl_relay relay;
static volatile float converter[ISL_CHANNELS];
static volatile bool trip_output;

int main(void) {
    const isl_config config = {60.0f, 11.9f, 12.6f, 3840.0f, 0.0f, 0.0f};
    isl_init(&relay, &config);
    for (;;) {
        float sample[ISL_CHANNELS];
        for (int k = 0; k < ISL_CHANNELS; k++) sample[k] = converter[k];
        trip_output = isl_step(&relay, sample, sample + 3);
    }
}
