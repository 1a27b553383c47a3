from fit_fixtures import *  # noqa: F403
