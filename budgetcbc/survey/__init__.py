"""The survey: reading it, checking it and coding it."""

from budgetcbc.survey.codebook import Codebook
from budgetcbc.survey.covariates import Covariates, code_covariates
from budgetcbc.survey.reading.read_survey import read_survey
from budgetcbc.survey.survey import Survey

__all__ = ["Codebook", "Covariates", "Survey", "code_covariates", "read_survey"]
