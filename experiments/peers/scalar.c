/* Makespan and weighted tardiness under permutation dispatch, one schedule at a time and without a branch.
   JOBS, STAGES, WIDEST and MACHINES are given to the compiler, so every inner loop unrolls into registers. */
#include <stdint.h>

typedef struct { int32_t time[STAGES], due, weight; } Entry; /* of a job on a line; the weight is doubled */
static const int machines[STAGES] = {MACHINES};

static inline int32_t least(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t most(int32_t a, int32_t b) { return a > b ? a : b; }

void evaluate(int count, const int32_t *restrict codes, const Entry *restrict table, float *restrict values) {
    for (int individual = 0; individual < count; individual++, codes += JOBS) {
        int32_t free[STAGES][WIDEST] = {{0}}, makespan = 0, tardiness = 0;
        for (int position = 0; position < JOBS; position++) {
            const int32_t line = codes[position] >> 16, origin = line << 24;
            const Entry *entry = table + line * JOBS + (codes[position] & 0xffff);
            int32_t clock = origin;
#pragma GCC unroll 32
            for (int stage = 0; stage < STAGES; stage++) {
                int32_t *sorted = free[stage];
                clock = most(clock, sorted[0]) + entry->time[stage];
                int32_t rising = clock;
#pragma GCC unroll 32
                for (int machine = 1; machine < machines[stage]; machine++) {
                    sorted[machine - 1] = least(rising, sorted[machine]);
                    rising = most(rising, sorted[machine]);
                }
                sorted[machines[stage] - 1] = rising;
            }
            makespan = most(makespan, clock - origin);
            tardiness += entry->weight * most(0, clock - origin - entry->due);
        }
        values[2 * individual] = makespan;
        values[2 * individual + 1] = tardiness * 0.5f;
    }
}
