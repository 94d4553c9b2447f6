"""Coalitions of prosumers that can promise steady power (Gensollen, Becker, Gauthier and Marot).

`contracts` and `market` value a coalition, `methods` forms them in four ways, and `scoring` judges the outcome.
Numbers of equations, algorithms and figures in this package are that paper's.
"""
