"""B need not come from a truss: a portal frame with fixed feet and five plastic hinges.

The bars are rigid, and the "elongations" are the rotations of elastoplastic springs at the feet, the eaves
and midspan. The two unknowns are the sway and the deflection at midspan.
"""

import numpy as np

import eptruss as ept

HEIGHT, SPAN, PLASTIC_MOMENT = 4.0, 8.0, 100e3


def frame() -> ept.System:
    sway, sag = np.array([-1, 1, 0, -1, 1]) / HEIGHT, np.array([0, -1, 2, -1, 0]) / (SPAN / 2)
    return ept.System(np.c_[sway, sag], stiffness=2e7, yield_force=PLASTIC_MOMENT)


if __name__ == "__main__":
    print("closed form:", 6 * PLASTIC_MOMENT / (HEIGHT + SPAN / 2))
    print("limit load: ", ept.limit_load(frame(), [1, 1]).factor)
    print("pushover:   ", ept.Analysis(frame()).push([1, 1], 0, np.linspace(0.01, 0.1, 10)).factors)
