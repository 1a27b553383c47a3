from survey_fixtures import *  # noqa: F403
