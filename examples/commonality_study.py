"""What shared parts save on the fire extinguisher (after Rustenburg, van Houtum and Zijm, Figure 1.4).

Its two assemblies have the same pump. The study plans for 95% availability with one stock of pumps and pump
parts, and again with a stock for each assembly.
"""

import sparescore
from sparescore import Scenario, examples


def without_sharing(scenario: Scenario) -> Scenario:
    """The scenario with a copy of each part for every assembly that it is in."""
    data = scenario.to_dict()
    old = data["echelon"]
    new = old | {"items": [], "structure": [], "supply": []}

    def copy(item: str, name: str) -> None:
        new["items"] += [row | {"name": name} for row in old["items"] if row["name"] == item]
        new["supply"] += [row | {"item": name} for row in old["supply"] if row["item"] == item]
        for link in old["structure"]:
            if link["parent"] == item:
                child = f"{name}/{link['child']}"
                new["structure"].append(link | {"parent": name, "child": child})
                copy(link["child"], child)

    parts = {link["child"] for link in old["structure"]}
    for item in scenario.items:
        if item not in parts:
            copy(item, item)
    return sparescore.load(data | {"echelon": new})


def main() -> None:
    shared = sparescore.load(examples.paths()["fire-extinguisher"])
    scenarios = shared, without_sharing(shared)
    for procedure in ("indenture", "search"):
        common, apart = (
            sparescore.optimize(x, availability=0.95, procedure=procedure).cost for x in scenarios
        )
        print(f"{procedure}: shared {common:,.0f}, apart {apart:,.0f}, saving {1 - common / apart:.1%}")


if __name__ == "__main__":
    main()
