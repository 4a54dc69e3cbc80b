"""The filters of the two beam papers, as printed, with the corrections in docs/papers.md.

Abdollahpouri et al.: Algorithm 1 is euler_ekf_equations.py, (8) to (12) are ltv.py, Algorithm 2 is
euler_dkf_equations.py, and Algorithm 3 is control/lqr_horizon_equations.py. The paper recognises
too little motion or input by a determinant of zero, which noisy samples never give. Here it is
divided by its columns' lengths, ignored below `conditioning`, and trusted fully from twice that.

Takacs et al.: (14) to (28) are hybrid_ekf_equations.py, and (29) to (48) control/mpc_equations.py.
The paper integrates in 500 sub-steps a sample. The parameters are constant between samples, so
impulse.py takes one exact step instead, and integrates the noise at three Gauss points.
"""
