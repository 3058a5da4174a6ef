"""The station model: follows each movement from circuit to circuit."""
