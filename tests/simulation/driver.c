/* driver NODES STEPS: integrate a ring from inputs and volleys on standard input, and print the potentials.
 * Every buffer has its exact size, so that the sanitizers see any overrun. */
#include <stdio.h>
#include <stdlib.h>

#include "neural_mass.h"

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    size_t nodes = strtoul(argv[1], NULL, 10), steps = strtoul(argv[2], NULL, 10), values = nodes * steps;
    double *gains = malloc(nodes * sizeof(double)), *state = calloc(nodes * NM_VARIABLES, sizeof(double));
    void *scratch = malloc(nm_scratch_bytes(nodes));
    double *input = malloc(values * sizeof(double)), *volleys = malloc(values * sizeof(double));
    double *potential = malloc(values * sizeof(double));
    nm_fan *fans = calloc(nodes, sizeof(nm_fan));
    for (size_t node = 0; node < nodes; node++) {
        gains[node] = 4.75;
        fans[node].source = (uint32_t)((node + nodes - 1) % nodes);
        fans[node].first_target = (uint32_t)(node - node % NM_LANES);
        fans[node].strengths[node % NM_LANES] = 500;
    }
    nm_network network = {nodes, nodes, gains, fans, {800, 0.5}, {-700, 30}, 60, 1 / 256.0};

    if (fread(input, sizeof(double), values, stdin) != values) exit(2);
    if (fread(volleys, sizeof(double), values, stdin) != values) exit(2);
    nm_advance(&network, state, scratch, steps, input, volleys, potential);
    fwrite(potential, sizeof(double), values, stdout);
    free(gains), free(state), free(scratch), free(input), free(volleys), free(potential), free(fans);
    return 0;
}
