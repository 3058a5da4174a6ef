"""The rail line as a chain of two-ports. See docs/rail-line.md.

circuit = tonal_circuit(carrier_hz=480, length_km=0.7)
clear = circuit.solve(ballast_ohm_km=5.0)
passing = circuit.solve(5.0, shunt_km=np.linspace(-0.1, 0.8, 91))
receiver_v = generator_v * abs(passing.receiver_v)
"""

from rules.rail_line.circuit import SHUNT_OHM, RailCircuit, Solution
from rules.rail_line.typical import rail_ohm_per_km, tonal_circuit

__all__ = ["SHUNT_OHM", "RailCircuit", "Solution", "rail_ohm_per_km", "tonal_circuit"]
