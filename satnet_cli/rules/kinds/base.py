"""What can be asked of any rule, whatever its kind."""

from abc import ABC, abstractmethod

from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.tree import Node


class Constraint(Node, ABC):
    @property
    @abstractmethod
    def kind(self) -> str: ...

    @property
    def across_rows(self) -> bool:
        """Whether it is a table rule, which a row can break by what other rows hold."""
        return False

    @property
    def decides(self) -> int | None:
        """The variable that it gives a value in every row that comes to it, which a table may therefore lack."""
        return None

    def about(self, rows: Rows, row: int) -> "Constraint":
        """The part of it to show for one row, where the whole is long."""
        return self

    @property
    def table(self) -> ndarray | None:
        """If it is a map, its entries: (entries, scope) codes, of which the others decide the last."""
        return None

    def with_table(self, table: ndarray) -> "Constraint":
        """The map with these entries instead."""
        return self

    def filled_in(self, rows: Rows) -> "Constraint":
        """The rule, with whatever its author left to the examples."""
        return self

    @property
    def is_whole(self) -> bool:
        """False for a map with no entries that says nothing of other keys either."""
        return True
