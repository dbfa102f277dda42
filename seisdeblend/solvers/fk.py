from seisdeblend.solvers.contract import Settings, Solution, Solver

SOLVER = Solver("fk", "", Settings, lambda gather, settings: Solution(gather.records(), ()))
