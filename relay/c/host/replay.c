/* Replays a plain CSV record, with the columns time_s,va,vb,vc,ia,ib,ic, and prints the trip as JSON.
 * Its time is that of the frame or reading that called for it, as in Python. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "islanding_relay.h"

#define HEADER "time_s,va,vb,vc,ia,ib,ic"
#define USAGE "usage: replay RECORD.csv --kv KV --mva MVA --hz 50|60 [--set KEY=VALUE]...\n"

#if ISL_MODEL_SETTINGS
#include "replay_protection.h"
#else
/* A detector alone has no settings, target or alarms. */
#define note_alarms(relay) ((void)0)
#define print_protection(relay) ((void)0)

static isl_status start(isl_relay *relay, const isl_config *config, int argc, char **argv) {
    for (int k = 2; k < argc; k++) {
        if (strcmp(argv[k], "--set")) continue;
        fputs("error: --set needs a complete relay. Export 'relay', or add --settings.\n", stderr);
        exit(2);
    }
    return isl_init(relay, config);
}
#endif

typedef struct {
    FILE *file;
    const char *path;
    unsigned long line;
} reader;

static void fail(const reader *from, const char *cause) {
    fprintf(stderr, "error: %s, line %lu: %s\n", from->path, from->line, cause);
    exit(1);
}

static bool next_line(reader *from, char *text, int size) {
    do {
        if (!fgets(text, size, from->file)) return false;
        from->line++;
        text[strcspn(text, "\r\n")] = '\0';
    } while (!*text);
    return true;
}

static void skip_header(reader *from) {
    char text[512];
    rewind(from->file);
    from->line = 0;
    if (!next_line(from, text, sizeof text) || strcmp(text + (strncmp(text, "\xef\xbb\xbf", 3) ? 0 : 3), HEADER))
        fail(from, "the header must be " HEADER ". 'islanding replay' reads other forms.");
}

static bool next_row(reader *from, double row[7]) {
    char text[512], *place = text, *end;
    if (!next_line(from, text, sizeof text)) return false;
    for (int k = 0; k < 7; k++, place = end + 1) {
        row[k] = strtod(place, &end);
        if (end == place || *end != (k < 6 ? ',' : '\0')) fail(from, "expected seven numbers with commas between.");
    }
    return true;
}

static float flag(int argc, char **argv, const char *name) {
    for (int k = 2; k + 1 < argc; k += 2) {
        if (!strcmp(argv[k], name)) return strtof(argv[k + 1], NULL);
    }
    fputs(USAGE, stderr);
    exit(2);
}

int main(int argc, char **argv) {
    static isl_relay relay;
    isl_config config = {flag(argc, argv, "--hz"), flag(argc, argv, "--kv"), flag(argc, argv, "--mva"), 0, 0, 0};
    reader from = {fopen(argv[1], "r"), argv[1], 0};
    if (!from.file) {
        perror(argv[1]);
        return 1;
    }
    double row[7], first_s = 0, last_s = 0, rise = -1;
    unsigned long count = 0;
    for (skip_header(&from); next_row(&from, row); last_s = row[0]) {
        if (!count++) first_s = row[0];
    }
    if (!(last_s > first_s)) fail(&from, "time must rise over at least two samples.");
    const double rate_hz = (double)(count - 1) / (last_s - first_s);
    config.sample_rate_hz = (float)rate_hz;
    if (start(&relay, &config, argc, argv) != ISL_OK) {
        fputs("error: give --hz 50 or 60, ratings above zero, and at least 9 samples a cycle.\n", stderr);
        return 1;
    }

    unsigned health = 0;
    skip_header(&from);
    for (unsigned long n = 0; next_row(&from, row); n++) {
        float values[ISL_CHANNELS];
        if (!(fabs((row[0] - first_s) * rate_hz - (double)n) < 0.45)) fail(&from, "the samples must be evenly spaced.");
        for (int k = 0; k < ISL_CHANNELS; k++) values[k] = (float)row[k + 1];
        bool tripped = isl_step(&relay, values, values + 3);
        if (n + 1 == count) tripped = isl_finish(&relay);
        if (tripped && rise < 0) rise = (double)n;
        note_alarms(&relay);
        health |= isl_health(&relay);
    }
    fclose(from.file);
    printf("{\"detector\": \"%s\", \"health_seen\": %u, \"trip_s\": ", ISL_MODEL_NAME, health);
    printf(rise < 0 ? "null" : "%.6f", (rise - isl_trip_lag_samples(&relay)) / rate_hz);
    print_protection(&relay);
    puts("}");
    return 0;
}
