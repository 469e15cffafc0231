# Deming and Glasser's design: sample is compared only with sample. The matcher's error rates
# are known from an earlier study, and the estimate is corrected for them.
lists:
  subscribers: {path: data/subscribers.csv, id: customer_no}
  prospects: {path: data/prospects.csv, id: id}

sample:
  design: independent
  size: {subscribers: 300, prospects: 250}
  seed: 7

matcher: {kind: fuzzy}
matching_error: {false_non_match: 0.08, false_match: 0.002}
