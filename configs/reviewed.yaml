# Three lists, with a review that measures and corrects the matcher's mistakes. After the run:
#   listoverlap review serve configs/reviewed.yaml
lists:
  subscribers: {path: data/subscribers.csv, id: customer_no}
  prospects: {path: data/prospects.csv, id: id}
  donors: {path: data/donors.csv, id: Donor ID}

review:
  size: 150
  rematch: 0.2  # a fifth of them also go, blind, to a second reviewer
