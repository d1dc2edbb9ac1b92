"""Visual Sudoku: boards whose givens are pictures of digits."""
