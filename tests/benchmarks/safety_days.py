"""The judge of the safety promises over generated days. Arguments: days, hours in each, first seed."""

import sys
from collections import Counter

from phasestim.plan import encode_plan, plan_crc
from tests.firmware.promises.days import generated_day
from tests.firmware.promises.judge import broken_promises
from tests.firmware.promises.world import MIDNIGHT_S, live_through


def main(days=3, hours=30, first_seed=0):
    totals, failed = Counter(), False
    # Long days are thinner, so that the judge's time grows no faster than theirs.
    spacing = max(hours / 4, 1)
    for seed in range(int(first_seed), int(first_seed + days)):
        day = generated_day(seed, 3600 * hours, 120 * spacing, 70 * spacing)
        trace = live_through(day)
        broken = broken_promises(day, trace, MIDNIGHT_S)
        failed |= bool(broken)
        if broken:
            print(f"seed {seed}: {broken}", flush=True)
        totals.update(action[2] for action in trace.done)
        totals.update(hours=hours, seizures=len(day.seizures), stuck=len(day.stuck), bursts=len(trace.bursts))
        totals.update(pulses=sum(map(len, trace.bursts)), dropped=trace.log.dropped)
        plans = [plan for _, name, plan in day.actions if name == "flash" and not plan.tracker]
        fixed = {plan_crc(encode_plan(plan)) for plan in plans}
        for event in trace.log.events:
            totals.update(f"logged {word}" for word in (event.outcome, event.cause) if word)
            totals["waited over 30 ms"] += (
                event.cause != "test" and event.plan_crc in fixed and (event.delay_s or 0) > 0.03
            )
    print(", ".join(f"{name} {count:,.0f}" for name, count in sorted(totals.items())))
    return failed


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
