"""Adaptive vibration control for MicroPython, CircuitPython and CPython.

Each import from the package makes a name public. On a board, core/lazy_package.py stands here.
"""

from .control.linear_controller import LinearController as LinearController
from .control.lqr import LQR as LQR
from .control.modal import ModalControl as ModalControl
from .control.mpc import MPC as MPC
from .core.selection import where as where
from .estimators.adaptive.dkf import DKF as DKF
from .estimators.adaptive.ekf import EKF as EKF
from .estimators.custom.model_ekf import ModelEKF as ModelEKF
from .estimators.linear.force.augmented import AugmentedKalmanFilter as AugmentedKalmanFilter
from .estimators.linear.force.dual import DualKalmanFilter as DualKalmanFilter
from .estimators.linear.force.gdf import GillijnsDeMoorFilter as GillijnsDeMoorFilter
from .estimators.linear.model import Model as Model
from .estimators.linear.rls import RLS as RLS
from .estimators.linear.sliding.super_twisting import SuperTwistingObserver as SuperTwistingObserver
from .estimators.linear.sliding.utkin import UtkinObserver as UtkinObserver
from .estimators.linear.state.information import InformationFilter as InformationFilter
from .estimators.linear.state.kalman import KalmanFilter as KalmanFilter
from .estimators.multi_mode.multi_mode_ekf import MultiModeEKF as MultiModeEKF
from .estimators.published.euler_dkf import EulerDKF as EulerDKF
from .estimators.published.euler_ekf import EulerEKF as EulerEKF
from .estimators.published.hybrid_ekf import HybridEKF as HybridEKF
from .signals.fir import FIR as FIR
from .signals.mean_remover import MeanRemover as MeanRemover
from .signals.prbs import PRBS as PRBS

__version__ = "0.3.0"
TYPE_CHECKING = False

_PUBLIC = [name for name, each in list(globals().items()) if isinstance(each, type)] + ["where"]
if not TYPE_CHECKING:  # a checker takes the public names from the imports
    __all__ = list(_PUBLIC)


def __dir__() -> "list[str]":
    return list(_PUBLIC)
