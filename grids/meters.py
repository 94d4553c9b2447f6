"""The energy meters of a whole network."""

from dataclasses import dataclass

from grids.flow import Flow


@dataclass
class Meters:
    import_kwh: float = 0.0
    import_kvarh: float = 0.0
    losses_kwh: float = 0.0

    def count(self, flow: Flow, hours: float) -> None:
        """Add a state that lasted so long. A step without a solution adds nothing."""
        if flow.solved:
            self.import_kwh += hours * flow.import_kva.real
            self.import_kvarh += hours * flow.import_kva.imag
            self.losses_kwh += hours * flow.losses_kw
