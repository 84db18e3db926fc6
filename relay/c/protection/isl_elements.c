/* The elements' timers, the trip for blindness, and the permissive to reconnect. */
#include "isl_elements.h"

#define NONE (-1)

void isl_target_start(isl_target *target, const char *element) {
    *target = (isl_target){.phase = "", .unit = "", .measured = NAN, .pickup = NAN};
    for (unsigned k = 0; k + 1 < sizeof target->element && element[k]; k++) target->element[k] = element[k];
}

void isl_elements_start(isl_elements *elements, const isl_settings *settings, bool has_detector) {
    *elements = (isl_elements){.has_detector = has_detector, .blind_delay = UINT32_MAX};
    for (uint32_t k = 0; k < settings->element_count; k++) {
        elements->delays[k] = isl_readings_in(settings->elements[k].delay_s, settings->nominal_hz);
        if (settings->elements[k].role == ISL_FALLBACK) elements->has_fallback = true;
    }
    if (isfinite(settings->blind_trip_s))
        elements->blind_delay = isl_readings_in(settings->blind_trip_s, settings->nominal_hz);
}

static bool is_picked_up(const isl_element *element, const float values[ISL_QUANTITY_COUNT]) {
    if (element->min_voltage_pu > 0.0f && !(values[ISL_POSITIVE_VOLTAGE] >= element->min_voltage_pu)) return false;
    if (element->max_unbalance_pu > 0.0f && !(values[ISL_NEGATIVE_VOLTAGE] <= element->max_unbalance_pu)) return false;
    const isl_function *function = &isl_functions[element->device];
    const float excess = values[function->quantity] - element->pickup;
    return (function->trips_above ? excess : -excess) > function->tolerance;
}

/* Returns the place of the first mandatory element that calls for a trip, or else of the first of any role. */
static int run_timers(isl_elements *elements, const isl_settings *settings, const float values[], bool lacks_inputs) {
    const bool is_on_duty[ISL_ROLE_COUNT] = {[ISL_MANDATORY] = true,
                                             [ISL_OPTIONAL] = true,
                                             [ISL_BACKUP] = elements->has_detector,
                                             [ISL_FALLBACK] = elements->has_detector && lacks_inputs};
    int first = NONE, first_mandatory = NONE;
    for (int k = (int)settings->element_count - 1; k >= 0; k--) {
        const isl_element *element = &settings->elements[k];
        const bool is_beyond = is_on_duty[element->role] && is_picked_up(element, values);
        if (isl_count(&elements->picked_up[k], is_beyond) <= elements->delays[k]) continue;
        first = k;
        if (element->role == ISL_MANDATORY) first_mandatory = k;
    }
    return first_mandatory == NONE ? first : first_mandatory;
}

static void describe(const isl_element *element, const isl_quantities *quantities, isl_target *target) {
    static const char phase_names[ISL_PHASE_COUNT][3] = {"A", "B", "C", "AB", "BC", "CA"};
    const isl_function *function = &isl_functions[element->device];
    const int phase = quantities->phases[function->quantity];
    isl_target_start(target, element->name);
    if (phase != ISL_NO_PHASE) target->phase = phase_names[phase];
    target->unit = function->unit;
    target->measured = quantities->values[function->quantity];
    target->pickup = element->pickup;
    target->required = element->role == ISL_MANDATORY;
}

bool isl_elements_step(isl_elements *elements, const isl_settings *settings, const isl_quantities *quantities,
                       const isl_findings *findings, isl_target *target) {
    const bool lacks_inputs = !findings->has_voltages || !findings->has_currents;
    const bool needs_currents = elements->has_detector && !elements->has_fallback;
    isl_count(&elements->blind, needs_currents ? lacks_inputs : !findings->has_voltages);
    const int caller = run_timers(elements, settings, quantities->values, lacks_inputs);
    if (caller != NONE) {
        describe(&settings->elements[caller], quantities, target);
        return true;
    }
    if (elements->blind <= elements->blind_delay) return false;
    isl_target_start(target, "blind");
    target->unit = "s";
    target->measured = (float)(elements->blind - 1) / (2.0f * settings->nominal_hz);
    target->pickup = settings->blind_trip_s;
    return true;
}

void isl_permissive_start(isl_permissive *permissive, const isl_settings *settings) {
    *permissive = (isl_permissive){.delay = isl_readings_in(settings->reconnection.delay_s, settings->nominal_hz)};
}

void isl_permissive_step(isl_permissive *permissive, const isl_reconnection *limits, const isl_quantities *quantities,
                         const isl_findings *findings) {
    const float *values = quantities->values;
    const bool has_voltage =
        values[ISL_LOWEST_VOLTAGE] >= limits->lowest_pu && values[ISL_HIGHEST_VOLTAGE] <= limits->highest_pu;
    const float frequency_hz = values[ISL_FREQUENCY];
    const bool has_frequency = frequency_hz >= limits->lowest_hz && frequency_hz <= limits->highest_hz;
    /* A phase that the relay cannot see may really be missing, so the plant must not reconnect. */
    const isl_channels unseen = findings->is_spoilt | findings->repairs.is_rebuilt;
    const bool sees_every_phase = findings->has_voltages && !(unseen & ISL_VOLTAGES);
    isl_count(&permissive->normal, has_voltage && has_frequency && sees_every_phase && !permissive->spoils_reading);
    permissive->spoils_reading = false;
}
