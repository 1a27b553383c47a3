"""Who is in the market: consumers drawn from a posterior, or the respondents themselves."""
