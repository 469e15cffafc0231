# The least that a job can say. Everything else is guessed or has a default.
lists:
  subscribers: {path: data/subscribers.csv}
  prospects: {path: data/prospects.csv}
