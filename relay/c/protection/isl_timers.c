#include "isl_timers.h"

isl_channels isl_pick_up_each(uint16_t counts[ISL_CHANNELS], isl_channels conditions, uint32_t readings) {
    isl_channels result = 0;
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++)
        result |= isl_channel_if(isl_pick_up(&counts[k], isl_holds(conditions, k), readings), k);
    return result;
}

isl_channels isl_drop_out_each(uint16_t left[ISL_CHANNELS], isl_channels conditions, uint32_t readings) {
    isl_channels result = 0;
    ISL_UNROLLED
    for (int k = 0; k < ISL_CHANNELS; k++)
        result |= isl_channel_if(isl_drop_out(&left[k], isl_holds(conditions, k), readings), k);
    return result;
}

void isl_delay_step(isl_delay *delay, uint32_t readings) {
    if (delay->filled <= readings) {
        delay->newest = delay->filled++;
    } else {
        delay->newest = delay->oldest;
        delay->oldest = delay->oldest < readings ? (uint16_t)(delay->oldest + 1) : 0;
    }
}
