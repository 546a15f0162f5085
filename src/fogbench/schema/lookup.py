"""How a dataset file points at a value: by a column, a part of a path or a row of a table."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, PositiveInt, model_validator

from fogbench.schema.base import Spec

Column = str | PositiveInt
Text = Annotated[str, BeforeValidator(str)]
TimeUnit = Literal["s", "ms", "us", "ns", "samples"]


class Lookup(Spec):
    """Where a recording's subject, name or class comes from.

    From the file's path by `pattern`, from `column` of the file itself, or from `column` of the row of
    `table` whose `key` column holds the file's name (or the part of its path that `pattern` picks).
    """

    pattern: str | None = None
    column: Column | None = None
    table: str | None = None
    key: str | None = None
    case: Literal["upper", "lower"] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.table and not (self.key and isinstance(self.column, str)):
            raise ValueError("`table` needs the names of a `key` and a `column`")
        if self.pattern is None and self.column is None:
            raise ValueError("give a `pattern`, a `column` or a `table`")
        try:
            groups = re.compile(self.pattern or "()").groups
        except re.error as error:
            raise ValueError(f"`pattern` is not a regular expression: {error}") from None
        if groups != 1:
            raise ValueError("`pattern` needs exactly one group in parentheses")
        return self
