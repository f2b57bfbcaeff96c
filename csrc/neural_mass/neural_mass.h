/* A network of Jansen-Rit populations, integrated by the classical Runge-Kutta method.
 *
 * Potentials are in mV, rates in spikes per second. The caller owns all memory and draws all noise,
 * so a run does not depend on how it is cut into calls. docs/methods/simulation.md gives the equations.
 */
#ifndef NEURAL_MASS_H
#define NEURAL_MASS_H

#include <stddef.h>
#include <stdint.h>

/* A node's state. */
enum {
    NM_X1, NM_X2, NM_X3, NM_X4,
    NM_DX1, NM_DX2, NM_DX3, NM_DX4, /* their rates of change */
    NM_FACILITATION, NM_EXHAUSTION, /* slow traces of its activity */
    NM_LINGERING,                   /* a slow trace of the volleys */
    NM_VARIABLES
};

enum { NM_LANES = 8 };

/* The edges from one node to NM_LANES neighbouring ones. Nodes are counted from 0. */
typedef struct {
    uint32_t source, first_target; /* the latter is a multiple of NM_LANES */
    double strengths[NM_LANES];    /* K, or 0 for no edge */
} nm_fan;

/* A low-pass trace of a node's activity, which adds `weight` times itself to the node's input. */
typedef struct {
    double weight, time_s;
} nm_feedback;

typedef struct {
    size_t node_count, fan_count;
    const double *gain_mv; /* A, for each node */
    const nm_fan *fans;    /* in rising order of first_target */
    nm_feedback facilitation, exhaustion;
    double feedback_limit; /* the most that the two together add */
    double step_s;
} nm_network;

size_t nm_scratch_bytes(size_t node_count);

/* Take `step_count` steps.
 *
 * state:      (node, NM_VARIABLES), updated in place
 * scratch:    nm_scratch_bytes of memory
 * input:      (step, node), p: the rate arriving at the pyramidal cells' excitatory synapses, held over a step
 * volleys:    (step, node), the rate that pulses evoke at both their excitatory and their inhibitory synapses
 * potential:  (step, node), x2 - x3 at the end of each step
 */
void nm_advance(const nm_network *network, double *state, void *scratch, size_t step_count,
                const double *input, const double *volleys, double *potential);

#endif
