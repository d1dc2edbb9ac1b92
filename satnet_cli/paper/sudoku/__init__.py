"""Sudoku: boards, their files and their generator. Only the data and the answer key know the rules."""
