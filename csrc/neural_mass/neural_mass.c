/* Nodes are integrated LANES at a time, in loops that a compiler turns into vector instructions. The arithmetic
 * is the same in every lane and on every instruction set, and calls no maths library. */
#include "neural_mass.h"

#include <string.h>

#define EXCITATORY_PER_S 100.0 /* a */
#define INHIBITORY_PER_S 50.0  /* b */
#define EFFERENT_PER_S 33.0    /* ad */
#define INHIBITORY_GAIN_MV 35.0
#define C2 108.0
#define C3 33.75 /* C1 is four times this */
#define C4 33.75
#define MAX_RATE_PER_S 5.0
#define SLOPE_PER_MV 0.56
#define AT_MIDPOINT 28.789190879242685 /* exp(slope x the sigmoid's midpoint of 6 mV) */
#define LINGERING_PER_S 5.0           /* the slow inhibition that follows a pulse */

#define LANES NM_LANES
#define EACH_LANE for (size_t lane = 0; lane < LANES; lane++)

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif

typedef double lanes[LANES];

/* LANES nodes. Lanes beyond the last node have no gain and no edges. */
typedef struct {
    lanes state[NM_VARIABLES]; /* gathers the step's result */
    lanes start[NM_VARIABLES]; /* the state when the step began */
    lanes probe[NM_VARIABLES]; /* where the next slope is taken */
    lanes gain_mv, input, volleys;
    lanes heard; /* the sum of K x4 over a node's sources */
    lanes pyramidal, excitatory, inhibitory; /* firing rates at the probe */
} group;

enum { ALIGNMENT = 64 };

static size_t group_count(size_t node_count) { return (node_count + LANES - 1) / LANES; }

size_t nm_scratch_bytes(size_t node_count) { return group_count(node_count) * sizeof(group) + ALIGNMENT; }

/* exp(x) as a fraction, to a relative 1e-12. Beyond +-40, where the sigmoid is flat, x is clipped. */
typedef struct {
    double above, below;
} fraction;

INLINE fraction exponential(double x) {
    const double rounder = 6755399441055744.0 + 1023; /* 1.5 x 2^52 leaves a whole number in the lowest bits */
    x = x > 40 ? 40 : x;
    x = x < -40 ? -40 : x;
    double power = x * 1.4426950408889634 + rounder;
    double rest = x - (power - rounder) * 0.6931471805599453, square = rest * rest;
    uint64_t bits;
    memcpy(&bits, &power, sizeof bits);
    bits <<= 52;
    memcpy(&power, &bits, sizeof bits);
    /* Pade's approximant of order 4 over 4. */
    double even = 1 + square * (3 / 28.0 + square * (1 / 1680.0)), odd = rest * (0.5 + square * (1 / 84.0));
    return (fraction){power * (even + odd), even - odd};
}

/* The sigmoid S(v), given exp(-slope v). */
INLINE double firing_rate(fraction decay) {
    return MAX_RATE_PER_S * decay.below / (decay.below + AT_MIDPOINT * decay.above);
}

INLINE fraction squared(fraction x) { return (fraction){x.above * x.above, x.below * x.below}; }

/* The second derivative of a postsynaptic potential. */
INLINE double synapse(double gain_mv, double per_s, double rate, double x, double dx) {
    return per_s * (gain_mv * rate - (2 * dx + per_s * x));
}

INLINE void fire(group *g) {
    EACH_LANE {
        /* As C1 = 4 C3, one exponential serves both kinds of interneuron. */
        fraction decay = exponential(-SLOPE_PER_MV * C3 * g->probe[NM_X1][lane]);
        g->inhibitory[lane] = firing_rate(decay);
        g->excitatory[lane] = firing_rate(squared(squared(decay)));
        double potential_mv = g->probe[NM_X2][lane] - g->probe[NM_X3][lane];
        g->pyramidal[lane] = firing_rate(exponential(-SLOPE_PER_MV * potential_mv));
    }
}

INLINE void listen(const nm_network *network, group *groups, size_t count) {
    const nm_fan *fan = network->fans, *end = fan + network->fan_count;
    for (size_t at = 0; at < count; at++) {
        lanes heard = {0};
        for (; fan < end && fan->first_target == at * LANES; fan++) {
            double sent = groups[fan->source / LANES].probe[NM_X4][fan->source % LANES];
            EACH_LANE heard[lane] += fan->strengths[lane] * sent;
        }
        EACH_LANE groups[at].heard[lane] = heard[lane];
    }
}

/* One of Runge-Kutta's four stages: add the slope at the probe to the result, and move the probe. */
INLINE void take_stage(const nm_network *network, group *g, int stage) {
    const nm_feedback facilitation = network->facilitation, exhaustion = network->exhaustion;
    const double facilitation_per_s = 1 / facilitation.time_s, exhaustion_per_s = 1 / exhaustion.time_s;
    const double weight_s = network->step_s * (stage % 3 ? 1 / 3.0 : 1 / 6.0), limit = network->feedback_limit;
    const double reach_s = network->step_s * (stage < 2 ? 0.5 : 1);
    lanes slope[NM_VARIABLES], *x = g->probe;
    EACH_LANE {
        double gain_mv = g->gain_mv[lane], pyramidal = g->pyramidal[lane], volleys = g->volleys[lane];
        double feedback = facilitation.weight * x[NM_FACILITATION][lane] + exhaustion.weight * x[NM_EXHAUSTION][lane];
        feedback = feedback > limit ? limit : feedback;
        double excited = g->input[lane] + volleys + feedback + g->heard[lane] + C2 * g->excitatory[lane];
        double inhibited = volleys + x[NM_LINGERING][lane] + C4 * g->inhibitory[lane];
        double activity = pyramidal * pyramidal * (1 / (MAX_RATE_PER_S * MAX_RATE_PER_S));

        for (int k = NM_X1; k <= NM_X4; k++) slope[k][lane] = x[NM_DX1 + k][lane];
        slope[NM_DX1][lane] = synapse(gain_mv, EXCITATORY_PER_S, pyramidal, x[NM_X1][lane], x[NM_DX1][lane]);
        slope[NM_DX2][lane] = synapse(gain_mv, EXCITATORY_PER_S, excited, x[NM_X2][lane], x[NM_DX2][lane]);
        slope[NM_DX3][lane] = synapse(INHIBITORY_GAIN_MV, INHIBITORY_PER_S, inhibited, x[NM_X3][lane], x[NM_DX3][lane]);
        slope[NM_DX4][lane] = synapse(gain_mv, EFFERENT_PER_S, pyramidal, x[NM_X4][lane], x[NM_DX4][lane]);
        slope[NM_FACILITATION][lane] = (activity - x[NM_FACILITATION][lane]) * facilitation_per_s;
        slope[NM_EXHAUSTION][lane] = (activity - x[NM_EXHAUSTION][lane]) * exhaustion_per_s;
        slope[NM_LINGERING][lane] = (volleys - x[NM_LINGERING][lane]) * LINGERING_PER_S;
    }
    for (int k = 0; k < NM_VARIABLES; k++) {
        EACH_LANE {
            if (stage == 0) g->start[k][lane] = g->state[k][lane];
            g->state[k][lane] += weight_s * slope[k][lane];
            x[k][lane] = stage == 3 ? g->state[k][lane] : g->start[k][lane] + reach_s * slope[k][lane];
        }
    }
}

INLINE void stage_all(const nm_network *network, group *groups, size_t count, int stage) {
    for (size_t at = 0; at < count; at++) fire(groups + at);
    listen(network, groups, count);
    for (size_t at = 0; at < count; at++) take_stage(network, groups + at, stage);
}

/* Fill the lanes from `values`, of which `left` remain. Lanes past the nodes may hold anything finite. */
INLINE void load(lanes into, const double *values, size_t left) {
    if (left >= LANES) memcpy(into, values, sizeof(lanes));
    else memcpy(into, values, left * sizeof(double));
}

INLINE void run(const nm_network *shared, group *groups, size_t step_count, const double *input,
                const double *volleys, double *potential) {
    const nm_network network = *shared; /* A copy cannot be changed by the stores below. */
    const size_t nodes = network.node_count, count = group_count(nodes), values = step_count * nodes;
    for (size_t row = 0; row < values; row += nodes) {
        for (size_t at = 0, first = row; at < count; at++, first += LANES) {
            load(groups[at].input, input + first, values - first);
            load(groups[at].volleys, volleys + first, values - first);
        }
        stage_all(&network, groups, count, 0);
        stage_all(&network, groups, count, 1);
        stage_all(&network, groups, count, 2);
        stage_all(&network, groups, count, 3);
        for (size_t at = 0, first = row; at < count; at++, first += LANES) {
            group *g = groups + at;
            lanes potential_mv;
            EACH_LANE {
                double lingering = g->state[NM_LINGERING][lane]; /* denormal numbers are slow */
                lingering = lingering < 1e-100 && lingering > -1e-100 ? 0 : lingering;
                g->state[NM_LINGERING][lane] = g->probe[NM_LINGERING][lane] = lingering;
                potential_mv[lane] = g->state[NM_X2][lane] - g->state[NM_X3][lane];
            }
            /* What spills into the next row is overwritten by the next step. */
            if (values - first >= LANES) memcpy(potential + first, potential_mv, sizeof(lanes));
            else memcpy(potential + first, potential_mv, (values - first) * sizeof(double));
        }
    }
}

typedef void runner(const nm_network *, group *, size_t, const double *, const double *, double *);

#define RUNNER(name)                                                                                 \
    static void name(const nm_network *network, group *groups, size_t step_count, const double *input, \
                     const double *volleys, double *potential) {                                     \
        run(network, groups, step_count, input, volleys, potential);                                 \
    }

RUNNER(run_portable)

#if defined(__GNUC__) && defined(__x86_64__)
__attribute__((target("avx2"))) RUNNER(run_avx2)
__attribute__((target("avx512f"))) RUNNER(run_avx512)

static runner *fastest(void) {
    return __builtin_cpu_supports("avx512f") ? run_avx512 : __builtin_cpu_supports("avx2") ? run_avx2 : run_portable;
}
#else
static runner *fastest(void) { return run_portable; }
#endif

void nm_advance(const nm_network *network, double *state, void *scratch, size_t step_count,
                const double *input, const double *volleys, double *potential) {
    group *groups = (void *)((char *)scratch + -(uintptr_t)scratch % ALIGNMENT);
    memset(groups, 0, group_count(network->node_count) * sizeof(group));
    for (size_t node = 0; node < network->node_count; node++) {
        group *g = groups + node / LANES;
        g->gain_mv[node % LANES] = network->gain_mv[node];
        for (size_t k = 0; k < NM_VARIABLES; k++) {
            g->state[k][node % LANES] = g->probe[k][node % LANES] = state[node * NM_VARIABLES + k];
        }
    }
    fastest()(network, groups, step_count, input, volleys, potential);
    for (size_t node = 0; node < network->node_count; node++) {
        for (size_t k = 0; k < NM_VARIABLES; k++) {
            state[node * NM_VARIABLES + k] = groups[node / LANES].state[k][node % LANES];
        }
    }
}
