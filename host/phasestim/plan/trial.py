"""A randomised trial: arms that each change the plan's stimulation, and the order in which they come."""

import json
import zlib
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from phasestim.plan.schema import Model, Name, refuse_repeats, validated
from phasestim.plan.therapy import Stimulation

SHAM = "sham"
MAX_ARMS = 8
_TAGS = 4095
_WORD = 0xFFFFFFFF


class Arm(Model):
    """The plan's stimulation with `changes` to its keys. The arm named sham gives no pulses."""

    name: Name
    changes: dict[str, Any] = Field(default_factory=dict)

    @field_validator("changes")
    @classmethod
    def _any_case(cls, changes: dict[str, Any]) -> dict[str, Any]:
        keys = [key.strip().lower() for key in changes]
        refuse_repeats(keys, "the key")
        return dict(zip(keys, changes.values(), strict=True))

    @property
    def is_sham(self) -> bool:
        return self.name.casefold() == SHAM

    def applied_to(self, stimulation: Stimulation) -> Stimulation:
        """What this arm gives, or for sham what it is timed like. Raises `InputError`."""
        return validated(Stimulation, dict(stimulation) | self.changes, f"The arm {self.name!r}")


class Trial(Model):
    """With `blind`, status and monitor keep the arms to themselves."""

    seed: Annotated[int, Field(ge=0, le=_WORD)] = 0
    blind: bool = False
    arms: tuple[Arm, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= len(self.arms) <= MAX_ARMS:
            raise ValueError(f"a trial has 2 to {MAX_ARMS} arms, not {len(self.arms)}")
        refuse_repeats((arm.name.casefold() for arm in self.arms), "the arm")
        if not any(arm.is_sham for arm in self.arms):
            raise ValueError(f"a trial needs an arm named {SHAM}, with which the others are compared")
        if any(arm.is_sham and arm.changes for arm in self.arms):
            raise ValueError(f"{SHAM} takes no settings: it is timed like the plan's own stimulation")
        return self

    @property
    def tag(self) -> int:
        """Tells this trial's count of episodes from another's on a board. It is never 0."""
        arms = [(arm.name, arm.changes) for arm in self.arms]
        return zlib.crc32(json.dumps([self.seed, arms], sort_keys=True).encode()) % _TAGS + 1

    def arm_of(self, episode: int) -> Arm:
        """The arm that a board gives to an episode, counted from 1."""
        first = episode - 1 - (episode - 1) % len(self.arms)
        order: list[Arm] = []
        for at, arm in enumerate(self.arms):
            other = (_scramble(_scramble(self.seed) ^ _scramble(first + at + 1)) >> 8) * (at + 1) >> 24
            order.append(arm)
            order[at], order[other] = order[other], arm
        return order[episode - 1 - first]


def _scramble(value: int) -> int:
    value = (value ^ value >> 16) * 0x85EBCA6B & _WORD
    value = (value ^ value >> 13) * 0xC2B2AE35 & _WORD
    return value ^ value >> 16
