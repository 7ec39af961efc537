"""A synthetic input-output table to try the tool on."""

import numpy as np
import pandas as pd

# Each industry's name, its final use, the share of its output that it spends on inputs, and its weight as a supplier.
_INDUSTRIES = {
    "A01-03": ("Farms, forests and fishing", 900, 0.5, 2),
    "B05-09": ("Mines and quarries", 500, 0.35, 2),
    "C10-12": ("Food and drink", 4200, 0.65, 3),
    "C13-25": ("Materials", 5200, 0.55, 11),
    "C26-33": ("Machines and vehicles", 8800, 0.55, 6),
    "D35": ("Electricity and gas", 1600, 0.5, 4),
    "E36-39": ("Water and waste", 800, 0.45, 1),
    "F41-43": ("Construction", 9500, 0.55, 4),
    "G45-47": ("Shops and trade", 12000, 0.4, 9),
    "H49-53": ("Transport", 3500, 0.5, 7),
    "I55-56": ("Hotels and restaurants", 4800, 0.45, 1),
    "J58-63": ("Information", 4600, 0.4, 6),
    "K64-66": ("Finance", 4200, 0.4, 7),
    "L68": ("Real estate", 11500, 0.22, 4),
    "M69-75": ("Professional services", 3000, 0.38, 10),
    "N77-82": ("Support services", 1500, 0.38, 7),
    "O84": ("Government", 8000, 0.32, 1),
    "P85": ("Education", 6500, 0.2, 0.5),
    "Q86-88": ("Health and care", 11000, 0.3, 0.3),
    "R90-93": ("Arts and recreation", 2200, 0.4, 0.5),
    "S94-96": ("Personal services", 2400, 0.32, 0.5),
}


def example_table() -> pd.DataFrame:
    """Return a table in whole numbers that balances exactly. Its first heading says that it is synthetic."""
    names, final, spent, weight = map(np.array, zip(*_INDUSTRIES.values(), strict=True))
    count = len(names)
    mix = weight[:, None] * np.random.default_rng(2020).uniform(0.4, 1.6, (count, count)) * (1 + 3 * np.eye(count))
    recipe = mix / mix.sum(axis=0) * spent
    flows = (recipe * np.linalg.solve(np.eye(count) - recipe, final)).round()
    output = flows.sum(axis=1) + final
    table = pd.DataFrame([*flows, output - flows.sum(axis=0), output], columns=list(_INDUSTRIES))
    table["Final use"] = pd.Series(final)
    table = table.astype("Int64")
    table.insert(0, "Synthetic example: the numbers are made up", [*_INDUSTRIES, "B1G", "P1"])
    table.insert(1, "Name", [*names, "Value added", "Output"])
    return table
