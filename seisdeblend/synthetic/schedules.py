"""Firing schedules. Times are in seconds from the first shot, in the order of the shots."""

from __future__ import annotations

from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from seisdeblend.array_types import Reals


class FiringSchedule(BaseModel):
    """A way of shooting.

    - dithered: one source fires `fold` times in a record's length, each shot early or late.
    - groups: `fold` consecutive shots fire together, and die away before the next group.
    - boats: `fold` boats shoot a part of the survey each, nearly at the same time.
    - self-simultaneous: one source with uniform random waits; `fold` is the survey time ratio.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    schedule: Literal["dithered", "groups", "boats", "self-simultaneous"] = "dithered"
    fold: float = Field(2, gt=0, le=1000)
    dither: float | None = Field(
        None,
        ge=0,
        description="The range of random delays in seconds. By default: the shot interval if "
        "dithered, half a record for groups, a quarter for boats.",
    )
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.schedule in ("groups", "boats") and self.fold != int(self.fold):
            raise ValueError(f"fold counts the shots that fire together in {self.schedule}")
        if self.schedule == "self-simultaneous" and self.dither is not None:
            raise ValueError("self-simultaneous waits are wholly random, and take no dither")
        return self

    def times(self, shots: int, record_length: float) -> Reals:
        chance = np.random.default_rng(self.seed).random(shots)
        number, interval = np.arange(shots), record_length / self.fold
        if self.schedule == "self-simultaneous":
            times = np.cumsum(2 * interval * chance)
        elif self.schedule == "dithered":
            times = number * interval + chance * self._dither(interval)
        elif self.schedule == "groups":
            dither = self._dither(record_length / 2)
            times = number // self.fold * (record_length + dither) + chance * dither
        else:
            dither = self._dither(record_length / 4)
            times = number % np.ceil(shots / self.fold) * (record_length + dither) + chance * dither
        return np.asarray(times - times.min())

    def _dither(self, default: float) -> float:
        return default if self.dither is None else self.dither
