"""The constants of training, resolution and the interval, each with where it came from.

"Calibrated" means chosen by the errors and coverage on ten of the thirteen cases of
docs/explanation/accuracy.md and their damaged forms. That page says how the other three were used.
"Judged" means that no measurement of it is recorded. The constants of blocking and of each comparator stand
beside the code that uses them, and are marked in the same way.
"""

# Training

PRIOR_MATCHES = 20
"""The starting values of m count for this many matches. Judged: it lets lists of 50 rows be fitted."""
PRIOR_SHARE = 0.03
"""They also count for this share of the matches, since no amount of data settles every level. Judged."""
POOLED_MATCHES, POOLED_SHARE = 100, 0.1
"""The same for the pull of all lists' m on the m of one pair of lists. Calibrated on lists with repeats."""
PRIOR_PAIRS = 10
"""The weight of the starting value of every other share. Judged."""
U_VARIANCE = 1 / 3
"""How far the u of one pair of lists strays from that of all, as a relative variance. Judged."""
PRIOR_AT_ONE_ADDRESS = 3
"""Pairs of housemates or neighbours that any lists are taken to hold. Judged."""
MOVED_AT_FIRST = 0.15
"""The share of matches that moved, before training: about one year's movers in the United States."""
MOST_MOVED = 0.8
"""Past this, namesakes would pass for movers. Judged."""
STANDS_OUT = 0.25
"""A pair with this probability of being a match is half seen by training. Calibrated among 0.01 to 0.6."""
COPY_STANDS_OUT = 0.85
"""The same within a list, where no other list keeps relatives and namesakes from passing for copies.

Calibrated.
"""
LEAST_CHANCE = 0.3
"""A match seen at a rare level stands for at most 1 / this many. Calibrated: with no limit, a few fathers and
sons with one rare name taught the model that birth dates often differ."""
LEAST_SEEN, LEAST_FOUND = 0.1, 0.2
"""The same limit for matches as a whole, and for the other classes that blocking finds. Judged."""
LEAST_UNMATCHED = 0.05
"""However much two lists share, this share of each is taken to be unmatched. Judged."""
NEGLIGIBLE_ODDS = 1e-4
"""Pairs that start below this in every class are taken to be unrelated, which saves time."""
CONFIDENT = 0.9
"""The probability from which a match teaches spellings, or shows two rows to be copies. Judged."""
OFTEN_REPEATED = 0.1
"""With this share of rows repeated, term frequencies are counted again without the copies. Judged."""
MOST_EXAMPLES = 3000
"""The confident matches that spellings are learnt from, which bounds the time. Judged."""

# Which pairs are kept. All judged.

WORTH_KEEPING = 1e-4
"""The odds, under the boldest plausible model, from which a scored pair is kept as an edge."""
FAINT = 5e-4
"""A possible merge under this probability adds nothing to an expected count."""
HOPEFUL, HOPEFUL_AT_MOST = 0.01, 0.1
"""A record may yet be linked if some pair of it has the first odds, or the second as a merge of entities."""

# Evidence that needs every row

PRIOR_SWAPS = 0.4
"""The belief that two given names are swapped as often as the model says counts for this many matches.

On invented mailing lists, half or twice this changed the errors of a merge by under 1 in 300.
"""
MOST_RESCALING = 2.5
"""Housemates may correct the rate of movers by this factor at most. Judged."""
TELLING = 0.01
"""Pairs with a lower probability teach nothing about given names, which saves memory. Judged."""

# A column that contradicts the rest. All judged.

PLAIN_ODDS = 20
"""A pair with these odds on the other fields is a plain match."""
LEAST_PLAIN_MATCHES, TIMES_CHANCE = 20, 3
"""There must be this many, and this many times as many as the pairs within each list would lead one to
expect.
"""
CHANCE_AGREEMENT = 0.05
"""At most this share of them may agree on the column."""

# Exports of one system

MOSTLY_IDENTICAL = 0.8
"""Two lists are exports of one system if this share of the plainly matched records have an identical partner.

Judged: a year's moves and corrections leave more than this unchanged.
"""

# Rules and resolution. All judged.

SETTLED_ODDS = 100
"""The least odds of a pair that a rule settles."""
PARTED_ODDS = 1e-3
"""The most odds of a pair that a rule parts."""
GENERATION = 15
"""Years between the births of a parent and a child, at the least."""
CROWD, PLAINLY_ONE = 10, 1000
"""This many identical rows are one entity, if their untrained odds are this high."""
MOST_WAYS = 4
"""The most ways in which a lone record is taken to be a copy within an entity."""
FIRM_ODDS = 75
"""A merge with these odds under every plausible model is made first, and taken as certain."""
CONTESTED_ODDS = 30
"""So is one with these, if its records have other candidates."""

# The signs of error, which estimation/survey/model_error.py weighs into an interval. All calibrated.

OTHER_TRAINING = ((0.03, 0.3), (0.6, 0.1))
"""STANDS_OUT and LEAST_CHANCE for the other plausible models: about the ends of the range that was tried."""
MUCH_DOUBT = 1 / 3
"""With this share of the matches among pairs that are not confident, what was learnt is itself in doubt."""
IF_RELATIVES = 1e-3
"""The lowest plausible odds of a pair that may be two relatives: all but none."""
MOST_UNSEEN = 0.3
"""The largest share of matches that is allowed for as missed by blocking."""
BEYOND_FAR_APART = 0.6
"""On names alone: the matches that may be lost, for each whose surnames are more than a slip apart."""
