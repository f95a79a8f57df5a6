from .errors import SolverWarning as SolverWarning
