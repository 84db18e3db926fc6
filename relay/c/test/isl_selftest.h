/* A check that needs no I/O, so it can run on the target too. */
#ifndef ISL_SELFTEST_H
#define ISL_SELFTEST_H

#include "islanding_relay.h"

#define ISL_GOLDEN_MISSING (-32768)

typedef struct {
    uint32_t sample;
    unsigned health;
    float frame[ISL_INDEX_COUNT];
} isl_checkpoint;

/* Samples in counts, and what the Python relay made of them. */
typedef struct {
    isl_config config;
    float volts_per_count, amperes_per_count;
    const int16_t (*samples)[ISL_CHANNELS];
    uint32_t sample_count;
    int32_t trip_sample; /* negative for none */
    const isl_checkpoint *checkpoints;
    uint32_t checkpoint_count;
#if ISL_MODEL_SETTINGS
    isl_target target;
    unsigned alarms; /* all that stand at any time */
#endif
} isl_golden_case;

extern const isl_golden_case isl_golden_cases[];
extern const uint32_t isl_golden_count;

/* Returns how many checks of one case fail. It overwrites `relay`. */
unsigned isl_selftest(isl_relay *relay, const isl_golden_case *golden);

#endif
