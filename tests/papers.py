"""The papers' figures beside ours."""

import numpy as np

import sparescore
from tests import cases

# Rustenburg, van Houtum and Zijm, Example 1: the stock at the depot, and at each of the five bases.
FIRE_STOCK = np.repeat(
    np.transpose([[3, 3, 23, 12, 13, 9, 11, 6, 7, 12, 6, 9], [3, 2, 5, 2, 3, 1, 1, 1, 1, 1, 1, 1]]), [1, 5], 1
)
# Avşar and Zijm's fill rates, by the stock at the depot and the bases. Tables 4 and 5 give each base's.
SHOP_TABLES = {
    "4": (
        "shop-symmetric",
        {
            (0, 10, 10): (0.96137, 0.96137),
            (2, 9, 9): (0.96283, 0.96283),
            (4, 8, 8): (0.96394, 0.96394),
            (6, 7, 7): (0.96412, 0.96412),
            (8, 6, 6): (0.96187, 0.96187),
            (10, 5, 5): (0.95338, 0.95338),
            (12, 4, 4): (0.92895, 0.92895),
            (14, 3, 3): (0.86498, 0.86498),
            (16, 2, 2): (0.71043, 0.71043),
            (18, 1, 1): (0.39629, 0.39629),
            (20, 0, 0): (0, 0),
            (5, 10, 5): (0.98721, 0.89599),
        },
    ),
    "5": (
        "shop-asymmetric",
        {
            (0, 10, 10): (0.89042, 0.99870),
            (0, 13, 5): (0.95173, 0.95135),
            (2, 11, 5): (0.94927, 0.95935),
            (4, 9, 5): (0.94669, 0.96437),
            (6, 7, 5): (0.94383, 0.96744),
            (8, 5, 5): (0.93738, 0.96930),
            (10, 3, 5): (0.87063, 0.97044),
            (3, 7, 7): (0.88187, 0.99116),
        },
    ),
    "6": (
        "shop-symmetric",
        {
            (0, 4, 4): 0.60025,
            (1, 4, 4): 0.66884,
            (2, 4, 4): 0.72530,
            (3, 4, 4): 0.77085,
            (3, 5, 4): 0.80942,
            (3, 5, 5): 0.84798,
            (4, 5, 5): 0.87465,
            (4, 6, 5): 0.89616,
            (4, 6, 6): 0.91767,
            (5, 6, 6): 0.93264,
            (6, 6, 6): 0.94462,
            (6, 7, 6): 0.95437,
            (6, 7, 7): 0.96412,
        },
    ),
    "7": (
        "shop-asymmetric",
        {
            (0, 3, 5): 0.59206,
            (0, 4, 5): 0.67260,
            (0, 5, 5): 0.74184,
            (0, 6, 5): 0.79728,
            (0, 7, 5): 0.84030,
            (0, 8, 5): 0.87325,
            (0, 9, 5): 0.89837,
            (1, 9, 5): 0.91794,
            (2, 9, 5): 0.93326,
            (3, 9, 5): 0.94521,
            (4, 9, 5): 0.95455,
        },
    ),
}


def tables():
    """The header and the rows of each table that sets the papers' figures beside ours."""
    yield ("source", "figure", "printed", "ours"), figures()
    yield ("Avşar and Zijm", "scenario", "fill rates", "largest difference"), shop_rows()


def figures():
    fire = cases.example("fire-extinguisher")
    exact, fitted = (sparescore.score(fire, FIRE_STOCK, method=x) for x in ("exact", "two-moment"))
    greedy = sparescore.optimize(fire, availability=0.95, procedure="indenture")
    source = "Rustenburg et al., Example 1"
    yield source, "cost", "664,930", f"{exact.cost[0]:,.0f}"
    yield source, "availability, `exact`", "89.71%", f"{exact.availability[0]:.2%}"
    yield source, "availability, `two-moment`", "89.87%", f"{fitted.availability[0]:.2%}"
    yield "Rustenburg et al., Algorithm 11", "cost at 95%", "7.43·10⁶", f"{greedy.cost:,.0f}"

    shop = cases.example("shop-one-base")
    for number, rate, stock, fill_rate, backorders in (
        (1, 8, (8, 2), "0.71230", "0.57241"),
        (2, 9.5, (2, 7), "0.33743", "16.58164"),
        (3, 5, (2, 3), "0.93823", "0.05292"),
    ):
        scores = sparescore.score(shop.vary(set={"demand": rate}), [stock], method="exact")
        source = f"Avşar and Zijm, Table {number}"
        yield source, f"fill rate at {stock}", fill_rate, f"{scores.fill_rate[0]:.5f}"
        yield source, f"backorders at {stock}", backorders, f"{scores.backorders[0]:.5f}"


def shop_rows():
    for number, (name, _) in SHOP_TABLES.items():
        printed, ours = shop_fill_rates(number)
        yield f"Table {number}", f"`{name}`", printed.size, f"{abs(ours - printed).max():.6f}"


def shop_fill_rates(number):
    """A table's fill rates, as printed and by `exact`."""
    name, rows = SHOP_TABLES[number]
    stock, printed = np.array(list(rows))[:, None], np.array(list(rows.values()))
    scores = sparescore.score(cases.example(name), stock, method="exact", detail=True)
    return printed, scores.fill_rate if printed.ndim == 1 else scores.location_fill_rate[:, 1:]
