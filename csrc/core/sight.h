/* Whether the detector could still find a seizure, with the channels that are left. */
#ifndef PS_SIGHT_H
#define PS_SIGHT_H

#include "detector.h"

/* True if most channels are bad, or no rule can reach its threshold without the bad ones. */
int ps_is_blind(const ps_detector *detector, const ps_sensing *sensing, uint32_t bad_channels);

#endif
