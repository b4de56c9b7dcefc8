from .._diagnostic.result import Scatter as Scatter
