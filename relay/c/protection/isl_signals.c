/* The inputs and outputs that only a complete relay has. */
#include "islanding_relay.h"

void isl_set_transfer_trip(isl_relay *relay, bool is_on) { relay->protection.transfer_trip = is_on; }

const isl_target *isl_trip_target(const isl_relay *relay) {
    return relay->ready && relay->protection.tripped ? &relay->protection.target : 0;
}

unsigned isl_alarm_channels(const isl_relay *relay, isl_alarm alarm) {
    return relay->ready && (unsigned)alarm < ISL_BLIND ? relay->protection.findings.alarms[alarm] : 0;
}

unsigned isl_alarms(const isl_relay *relay) {
    unsigned alarms = !relay->ready || relay->protection.elements.blind ? 1u << ISL_BLIND : 0;
    for (int alarm = 0; alarm < ISL_BLIND; alarm++) {
        if (isl_alarm_channels(relay, (isl_alarm)alarm)) alarms |= 1u << alarm;
    }
    return alarms;
}

const char *isl_alarm_name(isl_alarm alarm) {
    static const char *const names[ISL_ALARM_COUNT] = {
        "loss_of_potential", "open_ct", "reversed_ct", "stuck_channel", "frozen", "invalid_samples", "blind"};
    return (unsigned)alarm < ISL_ALARM_COUNT ? names[alarm] : "";
}

bool isl_may_reconnect(const isl_relay *relay) { return relay->ready && isl_permits(&relay->protection.permissive); }
