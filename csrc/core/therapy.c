#include "therapy.h"

#include "fixed.h"

#define HOUR_US 3600000000u
#define MAX_BURST_US 5000000
#define MAX_DENSITY_UC_PER_CM2 25
#define ALL_SITES 0x3FFFFFFF /* a small integer of MicroPython has 30 bits */
#define WRITE_OFF_US 30000000u
#define WRITE_OFF_IN_EPISODE_US 630000000u

typedef char ledger_has_its_stated_size[sizeof(ps_ledger) == PS_LEDGER_BYTES ? 1 : -1];

static ps_status check_pulses(const ps_burst *plan, int32_t most_sites) {
    if (!ps_within(plan->sites, 0, most_sites) || !ps_within(plan->amplitude_ua, 1, 12000) ||
        !ps_within(plan->width_us, 40, 1000) || !ps_within(plan->period_us, 3003, 1000000) ||
        !ps_within(plan->pulses, 1, 2000) || plan->pulses * plan->period_us > MAX_BURST_US ||
        !ps_within(plan->area, 1, 4000000)) {
        return PS_ERROR_PULSE;
    }
    uint32_t charge_pc = (uint32_t)(plan->amplitude_ua * plan->width_us), area = (uint32_t)plan->area;
    if (charge_pc > MAX_DENSITY_UC_PER_CM2 * area) return PS_ERROR_CHARGE_DENSITY;
    /* Shannon's k <= 1.5 is charge^2 / area <= 10^1.5, and 917 / 29 lies just below that. */
    uint32_t charge_nc = ps_divide(charge_pc + 999, 1000);
    return charge_nc * charge_nc * 29 > area * 917 ? PS_ERROR_SHANNON : PS_OK;
}

static void make_room_for(ps_therapy *self, const ps_burst *burst) {
    uint32_t burst_us = (uint32_t)(burst->pulses * burst->period_us);
    if (burst_us > self->burst_us) self->burst_us = burst_us;
    self->blank_hops = ps_divide(self->burst_us + (uint32_t)self->plan->settle_ms * 1000 + self->hop_us - 1, self->hop_us);
}

ps_status ps_therapy_setup(ps_therapy *self, ps_setup *setup, const ps_sensing_plan *sensing) {
    const ps_therapy_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_therapy_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    ps_status status = plan->burst.sites ? check_pulses(&plan->burst, 256) : PS_OK;
    if (status) return status;
    if (!ps_within(plan->per_episode, 1, 5) || !ps_within(plan->per_day, 1, 2000) ||
        !ps_within(plan->refractory_ms, 500, 3600000) || !ps_within(plan->episode_gap_ms, 5000, 3600000) ||
        !ps_within(plan->settle_ms, 0, 10000) || !ps_within(plan->on_warning, 0, 1)) {
        return PS_ERROR_THERAPY_LIMITS;
    }
    self->hop_us = ps_divide((uint32_t)sensing->hop_samples * 1000000, (uint32_t)sensing->rate_hz);
    self->bursts[0] = &plan->burst;
    self->burst_us = 0;
    if (plan->burst.sites) make_room_for(self, &plan->burst);
    return PS_OK;
}

ps_status ps_therapy_setup_trial(ps_therapy *self, ps_setup *setup) {
    const ps_trial_plan *trial = self->trial = ps_read(setup, PS_WORDS(ps_trial_plan));
    if (!trial || !ps_within(trial->arms, 2, PS_MAX_ARMS) || trial->tag - 1 >= ~0u >> PS_EPISODE_BITS) {
        return PS_ERROR_MALFORMED;
    }
    /* A warning's burst would reach an episode before its arm was drawn. */
    if (self->plan->on_warning) return PS_ERROR_THERAPY_LIMITS;
    for (int32_t arm = 1; arm <= trial->arms; arm++) {
        const ps_burst *burst = self->bursts[arm] = ps_read(setup, PS_WORDS(ps_burst));
        ps_status status = burst ? check_pulses(burst, ALL_SITES) : PS_ERROR_MALFORMED;
        if (status) return status;
        make_room_for(self, burst);
    }
    return PS_OK;
}

int32_t ps_therapy_arm(const ps_therapy *self) {
    uint32_t episode = ps_trial_episodes(self->trial, self->ledger.trial_place);
    return episode && self->ledger.in_episode ? ps_trial_arm(self->trial, episode) : 0;
}

int32_t ps_therapy_sites(const ps_therapy *self) {
    int32_t sites = self->bursts[self->latest]->sites;
    return self->latest ? sites : sites < 30 ? (1 << sites) - 1 : ALL_SITES;
}

int32_t ps_therapy_today(const ps_therapy *self) {
    int32_t count = 0;
    for (int hour = 0; hour < PS_LEDGER_HOURS; hour++) count += self->ledger.in_hour[hour];
    return count;
}

static void advance_clock(ps_ledger *ledger, uint32_t hop_us) {
    ledger->hold_us -= ledger->hold_us < hop_us ? ledger->hold_us : hop_us;
    ledger->into_hour_us += hop_us;
    if (ledger->into_hour_us >= HOUR_US) {
        ledger->into_hour_us -= HOUR_US;
        for (int hour = PS_LEDGER_HOURS - 1; hour; hour--) ledger->in_hour[hour] = ledger->in_hour[hour - 1];
        ledger->in_hour[0] = 0;
    }
}

/* A channel that fails in a seizure may be the one that showed it, so it is waited for much longer. */
static int sees_all(ps_therapy *self, uint32_t bad_channels) {
    const ps_ledger *ledger = &self->ledger;
    self->still_bad &= bad_channels;
    self->written_off &= bad_channels;
    self->since_write_off_us += self->hop_us;
    if (self->since_write_off_us > (ledger->in_episode ? WRITE_OFF_IN_EPISODE_US : WRITE_OFF_US)) {
        self->written_off = self->still_bad;
        self->still_bad = bad_channels;
        self->since_write_off_us = 0;
    }
    return bad_channels == self->written_off;
}

/* Only signal that shows no seizure counts as quiet. Signal that cannot be judged stops the clock. */
static void end_episodes(ps_therapy *self, int32_t flags, const ps_view *view) {
    ps_ledger *ledger = &self->ledger;
    if (self->is_new_stream) {
        /* The seizure may have come back after the ledger was saved. */
        self->quiet_us = self->unwarned_us = self->written_off = 0;
        self->still_bad = ~0u;
        self->since_write_off_us = WRITE_OFF_US;
        self->is_new_stream = 0;
    }
    if (sees_all(self, view->bad_channels) && !(flags & PS_FLAG_BLIND) && !view->is_rising) {
        if (self->quiet_us < HOUR_US) self->quiet_us += self->hop_us;
        if (self->unwarned_us < HOUR_US) self->unwarned_us += self->hop_us;
    }
    if (flags & PS_FLAG_SEIZURE) self->quiet_us = 0;
    if (flags & PS_FLAG_WARNING) self->unwarned_us = 0;
    uint32_t gap_us = (uint32_t)self->plan->episode_gap_ms * 1000;
    if (self->quiet_us >= gap_us) ledger->in_episode = 0;
    if (self->unwarned_us >= gap_us) ledger->in_warning = 0;
}

/* Count a burst, unless a limit forbids it: then return that limit. */
static int32_t count_burst(ps_therapy *self, int32_t in_episode, int32_t per_day) {
    const ps_therapy_plan *plan = self->plan;
    if (ps_therapy_today(self) >= per_day) return self->limit_met = PS_LIMIT_DAY;
    if (in_episode >= plan->per_episode) return self->limit_met = PS_LIMIT_EPISODE;
    self->ledger.in_hour[0]++;
    self->ledger.hold_us = self->burst_us + (uint32_t)plan->refractory_ms * 1000;
    return 0;
}

int32_t ps_therapy_update(ps_therapy *self, int32_t flags, const ps_view *view) {
    const ps_therapy_plan *plan = self->plan;
    ps_ledger *ledger = &self->ledger;
    advance_clock(ledger, self->hop_us);
    if (!(flags & PS_FLAG_VALID)) return 0;
    end_episodes(self, flags, view);
    if (!self->allowed || !plan->burst.sites || ledger->hold_us) return 0;

    uint8_t *count = &ledger->in_episode;
    int32_t per_day = plan->per_day;
    if (flags & PS_FLAG_SEIZURE) {
        if (view->is_fading) return 0;
    } else {
        /* A warning adds nothing to a seizure's bursts, and leaves half of the day's to seizures. */
        if (!plan->on_warning || !(flags & PS_FLAG_WARNING) || flags & PS_FLAG_BLIND || ledger->in_episode) return 0;
        count = &ledger->in_warning;
        per_day >>= 1;
    }
    if (count_burst(self, *count, per_day)) return PS_FLAG_WITHHELD;
    if (self->trial && !ps_therapy_arm(self)) {
        uint32_t episode = ps_trial_episodes(self->trial, ledger->trial_place) + 1;
        ledger->trial_place = self->trial->tag << PS_EPISODE_BITS | (episode & PS_EPISODE_MASK);
    }
    ++*count;
    self->latest = ps_therapy_arm(self);
    return PS_FLAG_THERAPY;
}

int32_t ps_therapy_test(ps_therapy *self) {
    ps_ledger *ledger = &self->ledger;
    int32_t limit = ledger->hold_us ? PS_LIMIT_REFRACTORY : count_burst(self, ledger->in_episode, self->plan->per_day);
    if (!limit) {
        self->latest = 0;
        ledger->hold_us += self->hop_us; /* the running hop began before the burst */
        if (ledger->in_episode) ledger->in_episode++;
    }
    return limit;
}
