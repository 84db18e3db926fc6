#include <stdio.h>

#include "isl_selftest.h"

int main(void) {
    static isl_relay relay;
    unsigned failed = 0;
    for (uint32_t k = 0; k < isl_golden_count; k++) {
        const unsigned failures = isl_selftest(&relay, &isl_golden_cases[k]);
        printf("golden case %u: %u differences\n", (unsigned)k + 1, failures);
        failed += failures > 0;
    }
    printf("%s: the self-test %s\n", ISL_MODEL_NAME, failed ? "FAILED" : "passed");
    return failed > 0;
}
