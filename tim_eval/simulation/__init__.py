"""SimPy processes over the traffic model, the engines, and the parallel runner."""
