"""Print the table of docs/verification.md from a file of published cases: `python verification.py FILE`."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import eptruss as ept

FIELDS = {"u": "displacements", "reaction": "reactions", "N": "forces", "stress": "stresses", "strain": "strains"}


def computed(case: dict, **options: object) -> list[float]:
    """Our value for each of the case's answers."""
    laws = [ept.Material(m["E"], m["yield_stress"] or np.inf, m["H_iso"], m["H_kin"]) for m in case["materials"]]
    truss = ept.Truss(case["nodes"], case["members"], case["area"], laws, case["fixed"])
    analysis, steps, before = ept.Analysis(truss, **options), [], (0, 0, 0)
    for given in case["steps"]:
        totals = [
            *np.zeros((2, *truss.nodes.shape)),
            np.multiply([m["alpha"] for m in case["materials"]], given.get("dT", 0)),
        ]
        for array, key in zip(totals, ("force", "displacement"), strict=False):
            for node, axis, value in given.get(key, ()):
                array[node, axis] = value
        for share in np.linspace(0, 1, case.get("substeps", 1) + 1)[1:]:
            step = analysis.step(*(share * new + (1 - share) * old for new, old in zip(totals, before, strict=True)))
        steps.append(step)
        before = totals
    return [getattr(steps[a["step"]], FIELDS[a["quantity"]])[tuple(np.atleast_1d(a["index"]))] for a in case["answers"]]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Source | Step | Quantity | Published | Computed |\n|---|---|---|---|---|")
    for case in json.loads(Path(sys.argv[1]).read_text()):
        for number, (answer, value) in enumerate(zip(case["answers"], computed(case), strict=True)):
            quantity = f"{FIELDS[answer['quantity']]}[{str(answer['index']).strip('[]')}]"
            source = "" if number else case["source"]
            print(f"| {source} | {answer['step']} | `{quantity}` | {answer['published']:.7g} | {value:.7g} |")
