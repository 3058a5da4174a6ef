"""Point machines: from the curve of a throw to named faults.

`phases` and `signature` measure a throw; `reference`, `shapes` and `memory` learn what is usual;
`failures`, `clutch`, `diagnosis`, `novelty` and `wear` judge; `standing` and `gauging` follow
the alarms; `knowledge` holds it all for one point.
"""
