"""The training days against which a turbine's later output is measured."""

from typing import Annotated

from msgspec import Meta, Struct


class PastDays(Struct, frozen=True):
    """One entry for each residual in `Form.past`."""

    days: list[Annotated[int, Meta(ge=-(10**7), le=10**7)]]
    full_load_hours: list[Annotated[float, Meta(gt=0)]]
    against_neighbours: list[Annotated[float, Meta(gt=0)] | None]

    def __post_init__(self) -> None:
        if not len(self.days) == len(self.full_load_hours) == len(self.against_neighbours):
            raise ValueError("expected lists of one length")
        if self.days != sorted(set(self.days)):
            raise ValueError("expected days in order")
