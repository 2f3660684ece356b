"""The parts that one replication's pressure of infection is made of. The equations are in chances.py."""

from typing import Any

import numpy as np

from epimigrate.kernels.disease.chances import add_term, clear, count_living, fill_inputs, fill_pressures, new_room
from epimigrate.kernels.runtime.jit import Floats, kernel


@kernel
def pressure_parts(
    disease: Any, row: int, counts: Floats, spreading: Floats, needing_beds: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Give those who transmit, by [force and pool, city]; N; the pressures, by [arrow, group, city]; and the load."""
    room = new_room(disease, len(counts))
    totals = np.empty((disease.forces * len(room.among) + 1, counts.shape[2]))
    count_living(disease, row, counts, room)
    clear(totals)
    for term in range(len(disease.terms)):
        people = spreading if disease.terms[term, 0] < disease.forces else needing_beds
        add_term(disease, row, term, people[disease.terms[term, 1]], totals, room.line)
    fill_inputs(disease, row, totals, room, False)
    fill_pressures(disease, row, totals, room, room.inputs)
    return totals, room.among, room.inputs, room.inputs[len(disease.arrows), 0]
