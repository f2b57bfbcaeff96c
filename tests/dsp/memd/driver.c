/* Runs the sifter outside Python, for sanitizers and emulators.
 *
 *     driver INSTRUCTION_SET DOUBLE CHANNELS SAMPLES DIRECTIONS MODES SIFTS < signal, directions > modes
 */
#include <stdio.h>
#include <stdlib.h>

#include "memd.h"

enum { BAD_INPUT = 2, REFUSED = 3 };

static double *read_doubles(size_t count)
{
    double *numbers = malloc(count * sizeof *numbers);
    if (!numbers || fread(numbers, sizeof *numbers, count, stdin) != count)
        exit(BAD_INPUT);
    return numbers;
}

int main(int count, char **arguments)
{
    if (count != 8)
        return BAD_INPUT;
    const memd_settings settings = {.instruction_set = (memd_instruction_set)atoi(arguments[1]),
                                    .double_precision = atoi(arguments[2]),
                                    .channel_count = atoi(arguments[3]),
                                    .sample_count = atoi(arguments[4]),
                                    .direction_count = atoi(arguments[5]),
                                    .usual_ratio = 0.075,
                                    .worst_ratio = 0.75,
                                    .outlier_fraction = 0.075};
    const size_t size = (size_t)settings.channel_count * (size_t)settings.sample_count;
    double *signal = read_doubles(size);
    double *directions = read_doubles((size_t)settings.direction_count * (size_t)settings.channel_count);
    memd_sifter *sifter = memd_create(&settings, signal, directions);
    const int status = sifter ? 0 : REFUSED;
    for (int left = atoi(arguments[6]); sifter && left > 0; left--) {
        if (memd_sift(sifter, atoi(arguments[7])) == MEMD_EXHAUSTED)
            break;
        memd_take_mode(sifter, signal, settings.channel_count);
        fwrite(signal, sizeof *signal, size, stdout);
    }
    memd_destroy(sifter);
    free(signal);
    free(directions);
    return status;
}
