/* The mean and the worst time for one sample, on the first golden case. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "isl_selftest.h"

#define PASSES 200

static double now_s(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void step(isl_relay *relay, const isl_golden_case *golden, uint32_t n) {
    float values[ISL_CHANNELS];
    for (int k = 0; k < ISL_CHANNELS; k++)
        values[k] = golden->samples[n][k] * (k < 3 ? golden->volts_per_count : golden->amperes_per_count);
    isl_step(relay, values, values + 3);
}

int main(void) {
    static isl_relay relay;
    const isl_golden_case *golden = &isl_golden_cases[0];
    const double start_s = now_s();
    for (int pass = 0; pass < PASSES; pass++) {
        isl_init(&relay, &golden->config);
        for (uint32_t n = 0; n < golden->sample_count; n++) step(&relay, golden, n);
    }
    const double mean_s = (now_s() - start_s) / PASSES / golden->sample_count;

    /* Each sample's best of many passes is its own cost, without the operating system's interruptions. */
    double *best_s = calloc(golden->sample_count, sizeof *best_s), worst_s = 0;
    if (!best_s) return 1;
    for (int pass = 0; pass < PASSES; pass++) {
        isl_init(&relay, &golden->config);
        for (uint32_t n = 0; n < golden->sample_count; n++) {
            const double before_s = now_s();
            step(&relay, golden, n);
            const double took_s = now_s() - before_s;
            if (!pass || took_s < best_s[n]) best_s[n] = took_s;
            if (pass == PASSES - 1 && best_s[n] > worst_s) worst_s = best_s[n];
        }
    }
    free(best_s);
    const double rate_hz = (double)golden->config.sample_rate_hz;
    printf("%s at %.0f samples/s: mean %.3f us, worst %.1f us, %.0f times faster than real time\n", ISL_MODEL_NAME,
           rate_hz, 1e6 * mean_s, 1e6 * worst_s, 1 / (mean_s * rate_hz));
    return 0;
}
