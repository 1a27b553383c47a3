"""What each table of a run is called and holds, in the order in which a client wants them."""

from dataclasses import dataclass

_SHARES = r"share(_low|_high)?|priced_out|draws_certified|size"
_INTERVAL = "low|high"


@dataclass(frozen=True)
class Entry:
    """`fractions` matches the columns to show as percentages, besides those of shares."""

    title: str
    meaning: str
    fractions: str = ""
    personal: bool = False  # a row for each respondent
    mixed_units: bool = False  # within a column

    @property
    def percentages(self) -> str:
        return "|".join(filter(None, [_SHARES, self.fractions]))


CATALOGUE = {
    "our_prices": Entry(
        "Our prices",
        "Today's, the best while rivals hold still, and those after they respond, with what each "
        "earns.",
        "firm_share|relative_gain.*",
    ),
    "advice_losses": Entry(
        "What each model's price loses",
        "The earnings that a firm gives up by following one model's advice if another is right.",
        "loss.*|price_gap",
    ),
    "shares": Entry("Shares", "Of all consumers, at the listed prices.", _INTERVAL),
    "equilibrium": Entry("Nash prices", "Prices at which no firm gains by changing its own."),
    "implied_costs": Entry(
        "Implied costs", "The unit costs at which the listed prices would be each firm's best."
    ),
    "segments": Entry(
        "Latent segments",
        "Each one's size, a typical member's tastes, and its members' traits.",
        f"constrained|{_INTERVAL}",
    ),
    "segment_shares": Entry("Shares by segment", "At the listed prices.", _INTERVAL),
    "average_utilities": Entry(
        "Average utilities",
        "Zero-centred diffs: each attribute's levels sum to zero, and a person's ranges average "
        "100.",
    ),
    "average_importances": Entry(
        "Importances",
        "Each attribute's part of the range of a person's utilities, price included, by segment.",
        f"importance|{_INTERVAL}",
    ),
    "sensitivity": Entry(
        "Sensitivity",
        "A product's share as one level changes, with all else as listed.",
        f"change|{_INTERVAL}",
    ),
    "willingness_to_pay": Entry(
        "Willingness to pay",
        "The change of price that keeps a product's share against its rivals when a level changes.",
    ),
    "source_of_volume": Entry(
        "Source of volume",
        "What a product's buyers would have bought without it.",
        f"fraction|share_before|share_after|{_INTERVAL}",
    ),
    "profits": Entry("Profits", "Each firm's, at the listed prices."),
    "best_responses": Entry("Best responses", "A firm's best prices while rivals hold still."),
    "scenarios": Entry("Scenarios", "Each against the base case.", mixed_units=True),
    "features": Entry("Features", "What a change to a product is worth.", mixed_units=True),
    "searches": Entry("Product searches", "The most profitable versions of a product."),
    "curves": Entry("Demand curves", "Share and earnings as one product's price alone moves."),
    "elasticities": Entry("Elasticities", "The percentage change in a share for 1% on a price."),
    "diversions": Entry(
        "Diversion", "Where buyers go after a small price rise.", f"diversion|{_INTERVAL}"
    ),
    "priced_out": Entry("Priced out", "Consumers who cannot pay each listed price.", _INTERVAL),
    "other_equilibria": Entry("Other equilibria", "Other prices at which the market could settle."),
    "recommended_prices": Entry("Nash prices by model", "Each model's prices, side by side."),
    "mispricing": Entry("Mispricing", "What each model's Nash prices earn under another model."),
    "comparison": Entry(
        "Models compared",
        "How well each predicts demand and held-out choices.",
        r"holdout_hit_rate|hit_rate_diff(_se)?",
    ),
    "demand_curves": Entry(
        "Demand in the survey", "By price: observed, and under each model.", "(?!price$).*"
    ),
    "budgets": Entry("Budgets", "Quantiles of what people can spend.", "quantile"),
    "constrained": Entry("Who cannot pay", "The share priced out at each price.", _INTERVAL),
    "covariate_effects": Entry(
        "Effects of traits",
        "On budgets and on price sensitivity.",
        f"change|probability_positive|{_INTERVAL}",
    ),
    "importance_with_price": Entry(
        "Importances by model", "With price, and unweighted.", f"importance|{_INTERVAL}"
    ),
    "importance": Entry(
        "Importances without price", "Among the other attributes alone.", f"importance|{_INTERVAL}"
    ),
    "summary": Entry("Parameters", "The model's population parameters.", mixed_units=True),
    "checks": Entry(
        "Checks", "What the survey shows against what the model expects.", mixed_units=True
    ),
    "notes": Entry("Cautions", "Every warning about the market's tables."),
    "utilities": Entry("Utilities by respondent", "Zero-centred diffs.", personal=True),
    "utilities_raw": Entry("Raw utilities by respondent", "On the logit scale.", personal=True),
    "respondents": Entry("Respondents", "Each one's posterior means.", personal=True),
    "memberships": Entry(
        "Memberships", "The probability of each latent segment.", "segment_.*", personal=True
    ),
    "quality": Entry("Data quality", "Signs of careless answers.", "p_.*", personal=True),
    "stated_budgets": Entry("Stated budgets", "Beside the inferred ones.", personal=True),
    "screened": Entry("Screened out", "Respondents whom the screens dropped.", personal=True),
}
