"""What `simulate` and `linearize` take in the place of a case. The package `grid`, above them, supplies it."""

from abc import ABC, abstractmethod
from typing import Any


class System(ABC):
    @abstractmethod
    def _simulate(self, disturbances: Any, t: Any, **settings: Any) -> Any: ...

    @abstractmethod
    def _linearize(self) -> Any: ...
