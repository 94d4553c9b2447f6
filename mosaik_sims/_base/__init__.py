"""What the simulators share: ports, inbox, base classes, and the controllers' mirror of the plant."""
