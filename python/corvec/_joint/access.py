"""What other packages may know of a Joint or a Mixture, beyond the public interface."""

from __future__ import annotations

from collections.abc import Mapping

from corvec._joint.joint import Joint
from corvec._joint.mixture import Mixture
from corvec._tables.output import ColumnType


def column_types_of(model: Joint | Mixture) -> Mapping[int, ColumnType]:
    """Return the types, by position, of the variables that are not drawn as plain numbers."""
    return (model._layout.output if isinstance(model, Mixture) else model._output).types
