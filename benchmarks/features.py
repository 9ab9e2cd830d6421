"""What real fleets, service contracts and derivatives cost, on navy."""

from functools import partial

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import hardware, in_turns, seconds
from benchmarks.real_navy import contract_navy, real_navy


def main():
    print(hardware())
    navy, stock = yardstick.scenario("navy"), yardstick.workload("navy")[2]
    scenarios = navy, real_navy(10), real_navy(1000), contract_navy(1), contract_navy(2)
    first = seconds(sparescore.score, scenarios[1], stock)

    def prepare(seed):
        """Each plan holds its order quantities on top."""
        stock = yardstick.workload("navy", seed)[2]
        return [partial(sparescore.score, x, stock + x.arrays.order_quantity - 1) for x in scenarios]

    plain, real, large, express, half = in_turns(prepare, rounds=7)
    print(f"With all four features: {plain / real:.2f}× the plain rate, after a first call of {first:.0f} s.")
    print(f"Order quantities of 1,000 take {large / real:.2f}× as long as those of 10.")
    print(
        f"With three types, response times and emergencies: {plain / express:.2f}× the plain rate, and "
        f"{plain / half:.2f}× if only half of the assemblies have emergencies."
    )
    first = seconds(sparescore.sensitivities, navy, stock[0])
    (later,) = in_turns(lambda seed: [partial(sparescore.sensitivities, navy, stock[seed])])
    print(f"All derivatives of one allocation: {later * 1000:.0f} ms, after a first call of {first:.0f} s.")


if __name__ == "__main__":
    main()
