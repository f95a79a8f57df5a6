from .flow import network as network
from .regression import least_squares as least_squares
from .regression import logistic as logistic
from .supply import newsvendor as newsvendor
from .wealth import portfolio as portfolio
