/* What replay.c adds for a complete relay: settings from the command line, the target and the alarms. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "islanding_relay.h"

#define COUNT(array) (sizeof(array) / sizeof(array)[0])

typedef struct {
    const char *key;
    float *value;
} number_setting;

static void refuse(const char *assignment, const char *cause) {
    fprintf(stderr, "error: --set %s: %s\n", assignment, cause);
    exit(2);
}

/* Returns what follows `key` and `mark` at the start of the text, or a null pointer. */
static const char *after(const char *text, const char *key, char mark) {
    const size_t length = strlen(key);
    return !strncmp(text, key, length) && text[length] == mark ? text + length + 1 : NULL;
}

/* Returns whether the text assigns one of the settings. */
static bool set_number(const char *assignment, const char *text, const number_setting *settings, size_t count) {
    for (size_t k = 0; k < count; k++) {
        const char *value = after(text, settings[k].key, '=');
        char *end;
        if (!value) continue;
        *settings[k].value = strtof(value, &end);
        if (end == value || *end) refuse(assignment, "give a number, with a point for decimals and no unit.");
        return true;
    }
    return false;
}

static uint8_t choice(const char *assignment, const char *value, const char *const *words, size_t count) {
    for (size_t k = 0; k < count; k++) {
        if (!strcmp(value, words[k])) return (uint8_t)k;
    }
    fprintf(stderr, "error: --set %s: give one of", assignment);
    for (size_t k = 0; k < count; k++) fprintf(stderr, " %s%s", words[k], k + 1 < count ? "," : ".\n");
    exit(2);
}

static bool set_element(const char *assignment, isl_settings *settings, isl_element *element) {
    const char *whole = after(assignment, element->name, '='), *field = after(assignment, element->name, '.');
    if (whole && !strcmp(whole, "off")) {
        const isl_element *last = &settings->elements[--settings->element_count];
        for (; element < last; element++) element[0] = element[1];
        return true;
    }
    if (!whole && !field) return false;
    const number_setting numbers[] = {{"pickup", &element->pickup},
                                      {"delay_s", &element->delay_s},
                                      {"min_voltage_pu", &element->min_voltage_pu},
                                      {"max_unbalance_pu", &element->max_unbalance_pu}};
    if (!field || !set_number(assignment, field, numbers, COUNT(numbers)))
        refuse(assignment, "an element takes =off, .pickup=, .delay_s=, .min_voltage_pu= or .max_unbalance_pu=.");
    /* The code's ranges are not known here, so nothing shows that it still demands this element's trips. */
    if (element->role == ISL_MANDATORY) element->role = ISL_OPTIONAL;
    return true;
}

static bool set_general(const char *assignment, isl_settings *settings) {
    static const char *const voltages[] = {"to_ground", "between_phases", "both"}, *const truths[] = {"false", "true"};
    const number_setting numbers[] = {{"rocof_window_s", &settings->rocof_window_s},
                                      {"blind_trip_s", &settings->blind_trip_s},
                                      {"reconnect.lowest_pu", &settings->reconnection.lowest_pu},
                                      {"reconnect.highest_pu", &settings->reconnection.highest_pu},
                                      {"reconnect.lowest_hz", &settings->reconnection.lowest_hz},
                                      {"reconnect.highest_hz", &settings->reconnection.highest_hz},
                                      {"reconnect.delay_s", &settings->reconnection.delay_s}};
    const char *counted = after(assignment, "voltages", '='), *can_import = after(assignment, "plant_can_import", '=');
    const bool never_trips_blind = !strcmp(assignment, "blind_trip_s=off");
    if (counted) settings->voltages = choice(assignment, counted, voltages, COUNT(voltages));
    if (can_import) settings->plant_can_import = choice(assignment, can_import, truths, COUNT(truths));
    if (never_trips_blind) settings->blind_trip_s = INFINITY;
    return counted || can_import || never_trips_blind || set_number(assignment, assignment, numbers, COUNT(numbers));
}

static void set(const char *assignment, isl_settings *settings) {
    for (uint32_t k = 0; k < settings->element_count; k++) {
        if (set_element(assignment, settings, &settings->elements[k])) return;
    }
    if (set_general(assignment, settings)) return;
    fprintf(stderr, "error: --set %s: there is no such key. README.md lists them. The elements are", assignment);
    for (uint32_t k = 0; k < settings->element_count; k++) fprintf(stderr, " %s", settings->elements[k].name);
    fputs(".\n", stderr);
    exit(2);
}

static isl_status start(isl_relay *relay, const isl_config *config, int argc, char **argv) {
    const isl_status status = isl_init(relay, config);
    if (status == ISL_NO_SETTINGS) {
        fprintf(stderr, "error: this export has no settings for %g Hz. Export it with that grid's code.\n",
                (double)config->nominal_hz);
        exit(1);
    }
    if (status != ISL_OK) return status;

    bool has_changed = false;
    isl_settings settings = *isl_exported_settings(config->nominal_hz);
    for (int k = 2; k < argc; k += 2) {
        /* A misspelt flag would replay the exported settings without a word. */
        const bool is_rating = !strcmp(argv[k], "--kv") || !strcmp(argv[k], "--mva") || !strcmp(argv[k], "--hz");
        if (k + 1 == argc || (!is_rating && strcmp(argv[k], "--set"))) {
            fputs(USAGE, stderr);
            exit(2);
        }
        if (is_rating) continue;
        set(argv[k + 1], &settings);
        has_changed = true;
    }
    if (!has_changed) return ISL_OK;
    int element;
    const char *fault = isl_settings_fault(&settings, &element);
    if (fault) {
        fprintf(stderr, "error: %s: %s\n", element < 0 ? "--set" : settings.elements[element].name, fault);
        exit(2);
    }
    return isl_init_with_settings(relay, config, &settings);
}

/* The alarms so far, in the order in which they were raised. */
static struct {
    unsigned seen, count;
    isl_alarm order[ISL_ALARM_COUNT];
} raised;

static void note_alarms(const isl_relay *relay) {
    const unsigned fresh = isl_alarms(relay) & ~raised.seen;
    raised.seen |= fresh;
    for (int alarm = 0; alarm < ISL_ALARM_COUNT; alarm++) {
        if (fresh >> alarm & 1) raised.order[raised.count++] = (isl_alarm)alarm;
    }
}

static void print_text(const char *key, const char *text) {
    printf(*text ? ", \"%s\": \"%s\"" : ", \"%s\": null", key, text);
}

static void print_number(const char *key, float number) {
    printf(isfinite(number) ? ", \"%s\": %.7g" : ", \"%s\": null", key, (double)number);
}

static void print_protection(const isl_relay *relay) {
    static const isl_target none = {0, "", "", "", NAN, NAN, false};
    const isl_target *target = isl_trip_target(relay) ? isl_trip_target(relay) : &none;
    print_text("element", target->element);
    print_text("phase", target->phase);
    print_number("measured", target->measured);
    print_number("pickup", target->pickup);
    print_text("unit", target->unit);
    printf(", \"required\": %s, \"alarms\": [", target->required ? "true" : "false");
    for (unsigned k = 0; k < raised.count; k++) printf("%s\"%s\"", k ? ", " : "", isl_alarm_name(raised.order[k]));
    printf("], \"may_reconnect\": %s", isl_may_reconnect(relay) ? "true" : "false");
}
