# A mailing to our own subscribers and two rented lists, less those who asked not to be mailed.
#   listoverlap run configs/campaign.yaml                     what each list brings, and at what cost
#   listoverlap merge configs/campaign.yaml --to mail.csv     the mailing file
lists:  # the highest rank first: someone on two lists is mailed from the higher one
  subscribers: {path: data/subscribers.csv, id: customer_no}
  donors: {path: data/donors.csv, id: Donor ID, price: 60}
  prospects: {path: data/prospects.csv, id: id, price: 40}
  do_not_mail: {path: data/do_not_mail.csv, use: suppress}

checks:
  - {new: prospects, above: 200}
