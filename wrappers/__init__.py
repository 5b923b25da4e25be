"""Gymnasium wrappers that filter any policy's actions through a guard."""

from aos_gym.wrappers import vector
from aos_gym.wrappers._correct_forecasts import CorrectForecasts
from aos_gym.wrappers._learner_view import LearnerView
from aos_gym.wrappers._residual import Residual
from aos_gym.wrappers._return import ReturnWrapper
from aos_gym.wrappers._single import AOBDWrapper, AOSWrapper, BudgetWrapper, GuardWrapper

__all__ = [
    "AOBDWrapper",
    "AOSWrapper",
    "BudgetWrapper",
    "CorrectForecasts",
    "GuardWrapper",
    "LearnerView",
    "Residual",
    "ReturnWrapper",
    "vector",
]
