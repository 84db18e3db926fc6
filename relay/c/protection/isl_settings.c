/* What each device number does, and the checks of a user's settings. A NaN fails every one of them. */
#include <math.h>

#include "isl_protection.h"

const isl_function isl_functions[ISL_DEVICE_COUNT] = {
    [ISL_27] = {ISL_LOWEST_VOLTAGE, "pu", false, 0.002f, 3.0f},
    [ISL_27P] = {ISL_POSITIVE_VOLTAGE, "pu", false, 0.0f, 3.0f},
    [ISL_59] = {ISL_HIGHEST_VOLTAGE, "pu", true, 0.002f, 3.0f},
    [ISL_59N] = {ISL_ZERO_VOLTAGE, "pu", true, 0.0f, 3.0f},
    [ISL_81U] = {ISL_FREQUENCY, "Hz", false, 0.004f, INFINITY},
    [ISL_81O] = {ISL_FREQUENCY, "Hz", true, 0.004f, INFINITY},
    [ISL_81R] = {ISL_ROCOF, "Hz/s", true, 0.002f, 100.0f},
    [ISL_78] = {ISL_VECTOR_SHIFT, "degrees", true, 0.0f, 180.0f},
    [ISL_46] = {ISL_CURRENT_UNBALANCE, "ratio", true, 0.0f, 10.0f},
    [ISL_46BC] = {ISL_WEAKEST_CURRENT, "ratio", false, 0.0f, 10.0f},
    [ISL_47] = {ISL_NEGATIVE_VOLTAGE, "pu", true, 0.0f, 3.0f},
    [ISL_47S] = {ISL_ONE_PHASE_STEP, "pu", true, 0.0f, 3.0f},
};

const isl_settings *isl_exported_settings(float nominal_hz) {
    for (int k = 0; k < ISL_MODEL_SETTINGS; k++) {
        if (isl_model_settings[k].nominal_hz == nominal_hz) return &isl_model_settings[k];
    }
    return 0;
}

static bool is_within(float value, float lowest, float highest) { return value >= lowest && value <= highest; }

static bool is_range(float lowest, float highest) { return lowest > 0.0f && lowest < highest && isfinite(highest); }

static bool has_name(const isl_element *element) {
    for (int k = 0; k < ISL_NAME_BYTES; k++) {
        if (!element->name[k]) return k > 0;
    }
    return false;
}

static const char *pickup_fault(const isl_element *element, float nominal_hz) {
    const isl_function *function = &isl_functions[element->device];
    const bool is_frequency = function->quantity == ISL_FREQUENCY;
    const float lowest = is_frequency ? 0.5f * nominal_hz : 0.0f;
    const float highest = is_frequency ? 1.5f * nominal_hz : function->largest_pickup;
    if (!is_within(element->pickup, lowest, highest)) return "its pickup cannot be meant in its device's unit.";

    const bool is_voltage = element->device == ISL_27 || element->device == ISL_27P || element->device == ISL_59;
    const float normal = is_frequency ? nominal_hz : 1.0f;
    const bool is_on_its_side = function->trips_above ? element->pickup > normal : element->pickup < normal;
    return (is_frequency || is_voltage) && !is_on_its_side ? "its pickup would trip on a healthy grid." : 0;
}

static const char *element_fault(const isl_element *element, float nominal_hz) {
    if (!has_name(element)) return "its name needs 1 to 11 characters.";
    if (element->device >= ISL_DEVICE_COUNT) return "its device is none of this relay's.";
    if (element->role >= ISL_ROLE_COUNT) return "its role must be mandatory, optional, backup or fallback.";
    if (!is_within(element->delay_s, 0.0f, ISL_LONGEST_DELAY_S)) return "its delay_s must be from 0 to 3600 s.";
    if (element->device == ISL_47S && element->delay_s >= ISL_STEP_MEMORY_S - ISL_STEP_LASTING_S)
        return "its delay_s must be under 0.5 s.";
    if (!is_within(element->min_voltage_pu, 0.0f, 3.0f)) return "its min_voltage_pu must be from 0 to 3.";
    if (!is_within(element->max_unbalance_pu, 0.0f, 3.0f)) return "its max_unbalance_pu must be from 0 to 3.";
    return pickup_fault(element, nominal_hz);
}

static const char *general_fault(const isl_settings *settings) {
    const isl_reconnection *limits = &settings->reconnection;
    if (settings->nominal_hz != 50.0f && settings->nominal_hz != 60.0f) return "nominal_hz must be 50 or 60.";
    if (settings->voltages > ISL_BOTH) return "voltages must be to_ground, between_phases or both.";
    if (!(settings->rocof_window_s > 0.0f && settings->rocof_window_s <= ISL_LONGEST_ROCOF_WINDOW_S))
        return "rocof_window_s must be above 0, and at most 0.5 s.";
    if (!is_within(settings->blind_trip_s, 0.0f, ISL_LONGEST_DELAY_S) && settings->blind_trip_s != INFINITY)
        return "blind_trip_s must be from 0 to 3600 s, or infinite.";
    if (!is_range(limits->lowest_pu, limits->highest_pu) || !is_range(limits->lowest_hz, limits->highest_hz))
        return "each range for reconnection needs its lower limit first, above zero.";
    if (!is_within(limits->delay_s, 0.0f, ISL_LONGEST_DELAY_S)) return "reconnect.delay_s must be from 0 to 3600 s.";
    return settings->element_count > ISL_MOST_ELEMENTS ? "there is room for 32 elements." : 0;
}

const char *isl_settings_fault(const isl_settings *settings, int *element) {
    *element = -1;
    const char *fault = settings ? general_fault(settings) : "there are no settings.";
    for (uint32_t k = 0; !fault && k < settings->element_count; k++) {
        fault = element_fault(&settings->elements[k], settings->nominal_hz);
        if (fault) *element = (int)k;
    }
    return fault;
}
