# What would the prospects add? The vendor has sent 150 of its 400 rows, drawn at random.
lists:
  subscribers: {path: data/subscribers.csv, id: customer_no}
  prospects: {path: data/prospects_sample.csv, id: id, full_size: 400, price: 40}
