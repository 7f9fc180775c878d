"""Every picture: of graphs, models and trellises."""

from semihmm.drawing.drawing import Drawing

__all__ = ["Drawing"]
