import gzip
import hashlib
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw, ImageOps

from satnet_cli import InputError, train
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.sudoku.generate import generate
from satnet_cli.paper.visual import mnist
from satnet_cli.paper.visual.answering import solve_picture
from satnet_cli.paper.visual.boards import generate_solved, pack_boards, picture_boards, read_boards
from satnet_cli.paper.visual.glyphs import font
from satnet_cli.paper.visual.models import PicturedLayer
from satnet_cli.paper.visual.photo import read_photo
from satnet_cli.paper.visual.task import VisualSudoku
from satnet_cli.reason.request import Request
from satnet_cli.support.files import open_source


@pytest.fixture(scope="module")
def boards():
    return picture_boards(generate_solved(900, 6, "16-20", 0), None, "drawn", 0, print)


@pytest.fixture(scope="module")
def run(boards, tmp_path_factory):
    folder = tmp_path_factory.mktemp("visual")
    (folder / "boards").write_bytes(pack_boards(*boards))
    return train("visual-sudoku", folder / "boards", labels="blanks", epochs=1, out=folder / "run")


def printed(cells, side=300, lines=True, margin=0):
    size = round(len(cells) ** 0.5)
    image, step = Image.new("L", (side, side), 245), side / size
    pen = ImageDraw.Draw(image)
    for cell in np.flatnonzero(cells):
        centre = (cell % size + 0.5) * step, (cell // size + 0.5) * step
        pen.text(centre, str(cells[cell]), 20, font(int(0.7 * step)), "mm")
    for line in range((size + 1) * lines):
        at, look = min(line * step, side - 1), (0, 1 + side // 150) if line % 3 == 0 else (140, 1)
        pen.line((0, at, side, at), *look)
        pen.line((at, 0, at, side), *look)
    return ImageOps.expand(image, margin, 245)


def photographed(image, corners, table=60):
    """The image with its corners, clockwise from the top left, at these places in an unevenly lit photograph."""
    square, equations = image.width * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), []
    for (u, v), (x, y) in zip(corners, square, strict=True):
        equations += [[u, v, 1, 0, 0, 0, -u * x, -v * x], [0, 0, 0, u, v, 1, -u * y, -v * y]]
    homography = np.linalg.solve(equations, square.ravel()).tolist()
    seen = image.transform((800, 500), Image.Transform.PERSPECTIVE, homography, Image.BICUBIC, fillcolor=table)
    lit = np.asarray(seen) * np.linspace(0.6, 1, 800) + np.random.default_rng(0).normal(0, 4, (500, 800))
    return Image.fromarray(lit.clip(0, 255).astype(np.uint8))


SLANTS = [
    [(210, 40), (600, 55), (620, 460), (190, 450)],
    [(270, 80), (530, 80), (640, 440), (160, 440)],
    [(330, 20), (640, 170), (500, 480), (190, 330)],
]


def test_learns_with_no_pictured_label(run):
    report = run.evaluate(decode="exact")
    assert report["labels"] == "blanks" and report["digit_accuracy"] > 0.97
    found, truth = (set(map(frozenset, clauses)) for clauses in (run.rules().clauses(), board.true_clauses(6)))
    assert report["accuracy"] >= 0.95 and len(found & truth) > 0.98 * len(found | truth)


@pytest.mark.parametrize("recipe", ["auto", "paper"])
def test_scrambling_the_pictured_labels_changes_nothing(boards, recipe):
    few, weights = boards[0]._replace(solutions=boards[0].solutions[:30], shown=boards[0].shown[:30]), {}
    scrambled = np.where(few.shown >= 0, np.random.default_rng(0).integers(1, 7, few.shown.shape), few.solutions)
    for name, solutions in [("true", few.solutions), ("scrambled", scrambled.astype(np.uint8))]:
        Path(name).write_bytes(pack_boards(few._replace(solutions=solutions), few))
        for labels in ("blanks", "all"):
            run = train("visual-sudoku", name, labels=labels, recipe=recipe, epochs=1, aux=2)
            weights[name, labels] = (run.path / "weights.safetensors").read_bytes()
    assert weights["true", "blanks"] == weights["scrambled", "blanks"]
    assert weights["true", "all"] != weights["scrambled", "all"]


def test_the_classifier_learns_through_the_layer(small_run):
    """The loss is on blank cells alone, so its only way to the classifier is the layer's input gradient."""
    task, model = VisualSudoku(4), PicturedLayer(small_run.layer, 4)
    examples, test = map(task.encode, picture_boards(generate_solved(1000, 4, "8", 0), None, "drawn", 0, print))
    optimiser = torch.optim.Adam(model.reader.parameters(), 3e-4)
    before = task.further_metrics(model, examples, test, test.bits)["digit_accuracy"]
    for start in range(0, 900, 10):
        batch = examples[start : start + 10]
        optimiser.zero_grad()
        (model(batch) - torch.tensor(batch.bits).float())[torch.tensor(batch.asked)].square().mean().backward()
        optimiser.step()
    assert before < 0.5 and task.further_metrics(model, examples, test, test.bits)["digit_accuracy"] > 0.9


def test_the_rules_correct_a_misread_digit(run):
    test = run._stored.splits.test[:1]
    z, cell = np.where(test.bits, 0.995, 0.001) * test.given, np.flatnonzero(test.shown[0] >= 0)[:2]
    first, second = (test.bits[0, 6 * c : 6 * c + 6] for c in cell)
    z[0, 6 * cell[0] : 6 * cell[0] + 6] = 0.7 * second + 0.296 * first + 0.001
    answers = {method: run._stored.decoder(0).decode(z, test.given, method).bits for method in ("threshold", "exact")}
    assert test.right(answers["exact"]).all() and not test.right(answers["threshold"]).any()


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize(
    ("side", "lines", "margin"), [(130, True, 0), (300, False, 0), (451, True, 9), (2000, True, 0)]
)
def test_cells_are_found_in_any_style(name, invert, side, lines, margin):
    puzzle = next(generate(1))[0]
    image = printed(puzzle, side, lines, margin)
    (ImageOps.invert(image) if invert else image).save(name)
    with open_source(name) as source:
        assert read_photo(source, 9)[0].tolist() == (puzzle > 0).tolist()


def test_a_missing_border_does_not_shift_the_grid():
    puzzle = next(generate(1))[0]
    printed(puzzle).crop((0, 0, 296, 296)).save("a.png")
    with open_source("a.png") as source:
        assert read_photo(source, 9)[0].tolist() == (puzzle > 0).tolist()


@pytest.mark.parametrize(("corners", "table"), list(zip(SLANTS, (245, 40, 130), strict=True)))
def test_a_slanted_board_is_straightened(run, corners, table):
    puzzle, solution = next(generate(1, 6, "20", seed=9))
    photographed(printed(puzzle, 400, margin=15), corners, table).save("a.jpg")
    assert run.complete(["a.jpg"]) == [board.to_text(solution, 6)]


def test_a_slanted_board_with_no_lines_is_refused():
    photographed(printed(next(generate(1))[0], 400, lines=False), SLANTS[1], 245).crop((150, 0, 650, 500)).save("a.png")
    with open_source("a.png") as source, pytest.raises(InputError, match="do not line up"):
        read_photo(source, 9)


def test_a_clear_digit_is_never_overruled(satnet, run):
    puzzle = next(generate(1, 6, "20", seed=9))[1].copy()
    puzzle[0], puzzle[18:] = puzzle[1], puzzle[18:] * (np.arange(18) % 4 > 0)
    printed(puzzle).save("a.png")
    result = satnet("round", "a.png", "--run", run.path, status=1)
    assert "would overrule" in result.err and "row 1, column 1" in result.err
    assert result.out == board.to_text(puzzle, 6) + "\n" and run.complete(["a.png"]) == [None]


def test_an_unclear_digit_is_corrected_only_if_one_solution_fits(run, monkeypatch):
    def reading(cells, unclear, chances):
        z = np.where(np.eye(7)[cells, 1:], 0.9995, 1e-4) * (cells > 0)[:, None]
        z[unclear] = np.maximum(chances, 1e-4)
        monkeypatch.setattr(run._stored.model, "evidence", lambda _: z.reshape(1, -1))
        example = replace(run._stored.splits.test[:1], given=np.repeat(cells > 0, 6)[None])
        return solve_picture(run._stored, 6, example, Request())

    solution, digits = next(generate(1, 6, "20", seed=9))[1], np.eye(7)[:, 1:]
    assert (reading(solution, 0, 0.3 * digits[solution[0]] + 0.7 * digits[solution[1]]).solution == solution).all()
    # With every other 1 and 2 blank, the two digits can swap throughout.
    cell = np.flatnonzero(solution == 1)[0]
    cells = np.where((solution > 2) | (np.arange(36) == cell), solution, 0)
    assert "unclear" in reading(cells, cell, 0.6 * digits[1] + 0.4 * digits[2]).refusal
    cells[cell] = 0
    assert reading(cells, cell, 0).is_one_of_several


def test_hopeless_readings_are_given_up(sudoku_run):
    z = np.random.default_rng(0).dirichlet(np.full(9, 0.2), 81).reshape(1, -1)
    assert not sudoku_run._stored.decoder(0).decode(z, z >= 0, "exact", check=True).passed.any()


def test_round_solves_and_draws_a_picture(satnet, run):
    puzzle, solution = next(generate(1, 6, "20", seed=9))
    printed(puzzle).save("board.jpg")
    assert satnet("round", "board.jpg", "--run", run.path, "--draw", "out.png").out == board.to_text(solution, 6) + "\n"
    assert Image.open("out.png").size == (385, 385)


def test_unreadable_pictures(run):
    Path("text.png").write_text("hello")
    Image.new("L", (200, 200)).save("empty.png")
    Image.new("L", (20, 200)).save("strip.png")
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (200, 200), np.uint8)).save("noise.png")
    Path("cut.png").write_bytes(Path("noise.png").read_bytes()[:999])
    for name in ("text", "empty", "strip", "noise", "cut"):
        with pytest.raises(InputError, match=f"{name}.png: .*Give a PNG"):
            run.complete([f"{name}.png"])


@pytest.mark.parametrize("model", ["convnet", "convnet-mask"])
def test_baselines_read_pictures_too(model):
    report = train("visual-sudoku", digits="drawn", size=4, count=20, model=model, epochs=1).metrics
    assert report["model"] == model and 0 <= report["digit_accuracy"] < 0.9


def test_mnist_downloads_once_and_is_checked(satnet, monkeypatch, tmp_path):
    labels, checksums = np.arange(20, dtype=np.uint8) % 10, {}
    for name in mnist.CHECKSUMS:
        array = labels if "labels" in name else np.full((20, 28, 28), 200 if "t10k" in name else 100, np.uint8)
        data = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes() + array.tobytes()
        Path(f"{name}.gz").write_bytes(gzip.compress(data))
        checksums[name] = hashlib.sha256(data).hexdigest()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("SATNET_MNIST_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("SATNET_CACHE", "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    command = ("gen-data", "visual-sudoku", "--count", 20, "-o", "boards.safetensors")

    assert "not MNIST's" in satnet(*command, status=2).err and not Path("cache").exists()
    monkeypatch.setattr(mnist, "CHECKSUMS", checksums)
    assert satnet(*command).err.count("Downloading") == 4
    server.shutdown()
    server.server_close()
    assert "Downloading" not in satnet(*command).err and Path("boards-preview.png").exists()
    with open_source("boards.safetensors") as source:
        assert [np.unique(part.pictures).tolist() for part in read_boards(source)] == [[100], [200]]
    next(Path("cache/mnist").iterdir()).write_text("damaged")
    assert "--digits drawn" in satnet(*command, status=2).err
    satnet(*command, "--digits", tmp_path)
