from .._check.earlier_releases import Findings as Findings
