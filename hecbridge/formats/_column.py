"""Numbers that keep their file's unit."""

from dataclasses import dataclass

from hecbridge._series import Floats


@dataclass(frozen=True, eq=False)
class NativeValues:
    """Values in their file's own unit, and what one of that unit is in SI."""

    values: Floats
    unit: str
    factor: float
    rounding: float = 0.0  # in `unit`: how far a printed value may lie from the true one

    @property
    def si(self) -> Floats:
        return self.values * self.factor

    def show(self, si_value: float) -> str:
        """An SI value as text in this unit, for a message."""
        return f"{si_value / self.factor:,.6g} {self.unit}"
