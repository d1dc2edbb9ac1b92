"""Writes sales.csv, a made-up shop's orders, and new-sales.csv, a few more with mistakes put in."""

import csv
import random
from datetime import date, timedelta
from pathlib import Path

REGIONS = {
    "Leeds": "north",
    "York": "north",
    "Hull": "north",
    "Bath": "west",
    "Bristol": "west",
    "Dover": "south",
    "Brighton": "south",
    "Norwich": "east",
}
ITEMS = ("lamp", "chair", "rug", "sofa")


def sale(rng: random.Random, number: int) -> dict[str, str]:
    city, item = rng.choice(list(REGIONS)), rng.choice(ITEMS)
    delivery = rng.choice(["van", "pickup"] if item == "sofa" else ["post", "van", "pickup"])
    price, fees = rng.randrange(1_500, 40_000), rng.randrange(100, 3_000)
    ordered = date(2025, 1, 1) + timedelta(rng.randrange(365))
    return {
        "order": str(number),
        "city": city,
        "region": REGIONS[city],
        "item": item,
        "delivery": delivery,
        "paid": rng.choice(["card", "cash"]) if delivery == "pickup" else "card",
        "price": f"{price / 100:.2f}",
        "fees": f"{fees / 100:.2f}",
        "total": f"{(price + fees) / 100:.2f}",
        "ordered": str(ordered),
        "sent": str(ordered + timedelta(rng.randrange(30))),
    }


def write(path: Path, rows: list[dict[str, str]]) -> None:
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main(folder: Path) -> None:
    rng = random.Random(0)
    write(folder / "sales.csv", [sale(rng, number) for number in range(1, 501)])
    new = [sale(rng, number) for number in range(501, 507)]
    new[1] |= {"city": "Bristl", "region": "west"}
    new[3] |= {"item": "sofa", "delivery": "post", "paid": "cash"}
    new[4] |= {"city": "Norwich", "region": "eats"}
    write(folder / "new-sales.csv", new)


if __name__ == "__main__":
    main(Path(__file__).parent)
