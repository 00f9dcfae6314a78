"""What the tuners `gp_de` and `dehb` are made of.

A tuner is a search for costly evaluations. Unlike the other algorithms, it knows each variable's
kind, the conditions and the fidelity, and it makes one trial at a time.

tuner              the base class, its trials and its settings
unit_cube          the genes that a tuner searches, and what a model sees of them
gaussian_process   the regression, as kernels
surrogate          the models of the objective and the constraints, which rate candidates
"""
