from itertools import product
from pathlib import Path


def lines(name):
    return Path(name).read_text().split()


def test_the_made_up_answers_are_what_round_gives_under_the_true_rules(satnet):
    satnet("gen-data", "decisions", "--count", 60, "-o", "rota.csv")
    satnet("gen-data", "decisions", "--rules", "-o", "true.txt")
    assert all(",," in line + "," for line in lines("rota-asked.csv")[1:])
    assert satnet("round", "rota-asked.csv", "--rules", "true.txt").out.split() == lines("rota.csv")


def test_a_formula_s_answers_are_optimal(satnet):
    Path("f.wcnf").write_text("h -1 -2 0\nh -2 -3 0\n2 1 0\n3 2 0\n2 3 0\n1 -3 4 0\n")
    header, *answers = satnet("gen-data", "decisions", "f.wcnf", "--count", 30, "--asked", "asked.csv").out.split()
    valid = [(a, b, c, d) for a, b, c, d in product((0, 1), repeat=4) if not (b and (a or c))]
    costs = {",".join(map(str, (a, b, c, d))): 7 - 2 * a - 3 * b - 2 * c + (c > d) for a, b, c, d in valid}
    assert header == "x1,x2,x3,x4" and len(answers) == 30
    for question, answer in zip(lines("asked.csv")[1:], answers, strict=True):
        rivals = [r for r in costs if all(q in ("", x) for q, x in zip(question.split(","), r.split(","), strict=True))]
        assert answer in rivals and costs[answer] == min(map(costs.get, rivals))


def test_bad_requests(satnet):
    Path("f.wcnf").write_text("h 1 0\nh -1 0\n2 2 0\n")
    assert "nothing to decide" in satnet("gen-data", "decisions", "f.wcnf", status=2).err
    assert "--blanks" in satnet("gen-data", "decisions", "f.wcnf", "--blanks", 2, status=2).err
    satnet("gen-data", "decisions", "f.wcnf", "--asked", "f.wcnf", status=2)
    satnet("gen-data", "decisions", "-o", "same.csv", "--asked", "same.csv", status=2)
