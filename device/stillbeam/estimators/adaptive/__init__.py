"""The default estimators, which learn a structure while they follow it.

They tell six situations apart by their innovations:

- Listening: with only white noise, keep the guess and follow the offset. A vibration is known by
  the correlation of its samples, and its size sets the first covariance.
- Quiet: near the noise and far below the peak, hold the parameters and their variance.
- Impact: add process noise to the state, and to the parameters if it was already moving.
- Misfit: the innovations keep pushing one way, so add process noise to the parameters.
- Forcing: they are correlated, so raise the disturbance lest a force pass for a new stiffness.
- Lost: the noise is as large as the signal, or the frequency far too low, so listen again.
"""
