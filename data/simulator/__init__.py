"""A simulated video market, whose true demand is known.

Range: about 70 items in every store, with 1.5 releases a week. Most stay 28 to 49 weeks, and one in eight
70 to 169.

Demand: negative binomial (variance mean + mean^2 / 8), independent between items given the mean. That is the
film's appeal, times a decay from its release, a passing buzz, the season, the store's size and drift, and the
tastes of its country, subdivision, chain and own shoppers.

Facts: votes, box office and attention measure a film's fame with noise, and ratings and awards its quality.
Part of its appeal shows in none of them. Attention follows local taste and the buzz.

Stock: each shelf is shared out by smoothed sales, and a release by a buyer's guess.
"""
