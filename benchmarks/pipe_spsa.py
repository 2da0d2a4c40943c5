"""SPSA on the two networks of Dalsimer (2022), and that thesis's comparison of its variants."""

import numpy as np

from benchmarks.harness import example, mean, row, run, service

SEEDS = range(1, 11)
VARIANTS = {
    "projection": {"gradient_samples": 1},
    "projection, averaged": {"gradient_samples": 5},
    "SQP": {"constraint_method": "sqp", "gradient_samples": 1},
    "SQP, averaged": {"constraint_method": "sqp", "gradient_samples": 5},
    "penalty": {"constraint_method": "penalty", "gradient_samples": 1},
    "penalty, averaged": {"constraint_method": "penalty", "gradient_samples": 5},
    "projection, no common random numbers": {"gradient_samples": 1, "common_random_numbers": False},
    "projection, no exact gradient": {"gradient_samples": 1, "exact_gradient": False},
}
VALIDATION = {"scenarios": 500, "alternatives": 0}


def against_the_smallest_pipes(opened):
    """The thesis's loss needs no search on Net2: every pipe at the lower bound scores as well."""
    network, spec = example("net2")
    found = run(opened, network, spec, validation=VALIDATION)
    smallest = {"diameters": dict.fromkeys(found["design"]["diameters"], spec["problem"]["diameters"]["min"])}
    plain = run(opened, network, spec, validation=VALIDATION, optimizer={"type": "evaluate", "designs": [smallest]})
    row("Net2, seed 1", "better than the baseline, %", "lowest pressure, psi")
    for name, result in (("SPSA", found), ("every pipe at 4 in", plain)):
        row(name, result["baseline"]["improvement"]["percent"]["mean"], mean(result, "min_pressure"))


if __name__ == "__main__":
    with service() as opened:
        against_the_smallest_pipes(opened)
        row("network", "better than the baseline, %, by seed")
        for name in ("eleven-pipes", "net2"):
            results = [run(opened, *example(name), seed=seed, validation=VALIDATION) for seed in SEEDS]
            row(name, " ".join(f"{result['baseline']['improvement']['percent']['mean']:.1f}" for result in results))
        row("variant, 1,000 simulations on the 11 pipes", "mean loss", "standard error")
        network, spec = example("eleven-pipes")
        for name, settings in VARIANTS.items():
            changes = {"optimizer": spec["optimizer"] | settings, "budget": {"max_simulations": 1000}}
            losses = [mean(run(opened, network, spec, seed=s, validation=VALIDATION, **changes), "loss") for s in SEEDS]
            row(name, float(np.mean(losses)), float(np.std(losses, ddof=1) / len(SEEDS) ** 0.5))
