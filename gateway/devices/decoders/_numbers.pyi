from collections.abc import Callable

from pipelines.block import Array

def count_lines(text: bytes) -> int: ...
def with_lf(text: bytes) -> bytes: ...

class Scanner:
    def __init__(
        self,
        columns: bytes,
        delimiter: int,
        decimal: int,
        empty_ok: bool,
        trailing: bool,
        convert: Callable[[bytes], float] | None,
    ) -> None: ...
    def scan(self, text: bytes, start: int, out: Array, row: int) -> tuple[int, int, int, int]: ...
