#include "trial.h"

#include "fixed.h"

/* Every bit of the result depends on every bit of the value. The constants are MurmurHash3's. */
static uint32_t scramble(uint32_t value) {
    value = (value ^ value >> 16) * 0x85EBCA6Bu;
    value = (value ^ value >> 13) * 0xC2B2AE35u;
    return value ^ value >> 16;
}

int32_t ps_trial_arm(const ps_trial_plan *plan, uint32_t episode) {
    uint32_t arms = (uint32_t)plan->arms, first = ps_divide(episode - 1, arms) * arms;
    uint8_t order[PS_MAX_ARMS];
    for (uint32_t at = 0; at < arms; at++) {
        uint32_t other = (scramble(scramble(plan->seed) ^ scramble(first + at + 1)) >> 8) * (at + 1) >> 24;
        order[at] = other < at ? order[other] : 0;
        order[other] = (uint8_t)(at + 1);
    }
    return order[episode - 1 - first];
}
